import type { Failure } from "../gateway/failure.ts";
import { HttpError } from "../http/errors.ts";

/** RFC 6749 §5.2. */
export const CODES = [
  "invalid_request",
  "invalid_client",
  "invalid_grant",
  "unauthorized_client",
  "unsupported_grant_type",
  "invalid_scope",
] as const;

export type OAuthCode = (typeof CODES)[number];

export function oauthError(code: OAuthCode, description: string): HttpError {
  if (code !== "invalid_client") return new HttpError(400, code, description);
  return new HttpError(401, code, description, { "WWW-Authenticate": 'Basic realm="gangway"' });
}

export function renderOAuthError({ status, code, detail, headers }: Failure): Response {
  const other = status === 500 ? "server_error" : status === 503 ? "temporarily_unavailable" : "invalid_request";
  const error = CODES.find((known) => known === code) ?? other;
  // The description may hold only printable ASCII, without quotes and backslashes.
  const description = detail.replaceAll('"', "'").replace(/[^ -~]|\\/g, "?");
  return Response.json(
    { error, error_description: description },
    { status, headers: { ...headers, Pragma: "no-cache" } },
  );
}
