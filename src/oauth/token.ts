import * as z from "zod";
import { signAccessToken } from "../access/access-tokens.ts";
import { DEFAULT_SETTINGS, liveSecrets, selectCredential } from "../access/credentials.ts";
import { includesScope } from "../access/scopes.ts";
import { digest, sameSecret } from "../access/secrets.ts";
import { openSigningKey, selectCurrentKey } from "../access/signing-keys.ts";
import type { Context } from "../gateway/router.ts";
import { mediaType } from "../http/body.ts";
import { parseMessage } from "../http/message.ts";
import { readForm } from "../http/parameters.ts";
import { claimedClient } from "./client.ts";
import { oauthError } from "./errors.ts";

export const TOKEN_REQUEST = z.object({ grant_type: z.string(), scope: z.string().default("") });

/** RFC 6749 §4.4. */
export async function token(c: Context): Promise<Response> {
  const { services, baseUrl, notes } = c.env;
  const request = c.req.raw;
  if (/json|multipart/.test(mediaType(request))) {
    throw oauthError("invalid_request", "The body must be application/x-www-form-urlencoded.");
  }
  const form = await readForm(request);
  const repeated = form.names().find((name) => form.all(name).length > 1);
  if (repeated) throw oauthError("invalid_request", `The parameter ${repeated.slice(0, 40)} is given more than once.`);
  const { grant_type: grantType, scope } = parseMessage(TOKEN_REQUEST, form.toObject());
  if (grantType !== "client_credentials")
    throw oauthError("unsupported_grant_type", "grant_type must be client_credentials.");

  const { id, secret = "" } = claimedClient(request, form);
  const [client, key] = await services.db.batch([selectCredential(id.slice(0, 200)), selectCurrentKey]);
  if (client?.kind !== "client" || !liveSecrets(client).some(({ stored }) => sameSecret(stored, digest(secret)))) {
    throw oauthError("invalid_client", "The client is unknown, revoked or expired, or the secret is wrong.");
  }
  notes.credential = client.id;

  const asked = [...new Set(scope.split(/\s+/).filter((name) => name !== ""))];
  if (!asked.every((name) => includesScope(client.scopes, name))) {
    throw oauthError("invalid_scope", `The client may ask for ${client.scopes.join(" ")}.`);
  }
  const scopes = asked.length > 0 ? asked : client.scopes;
  const secondsLeft = Math.ceil(((client.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now()) / 1000);
  const seconds = Math.min(client.settings.tokenLifetime ?? DEFAULT_SETTINGS.client.tokenLifetime, secondsLeft);
  const accessToken = await signAccessToken(await openSigningKey(services, key), {
    issuer: baseUrl,
    clientId: client.id,
    scopes,
    seconds,
  });
  return Response.json(
    { access_token: accessToken, token_type: "Bearer", expires_in: seconds, scope: scopes.join(" ") },
    { headers: { Pragma: "no-cache" } },
  );
}
