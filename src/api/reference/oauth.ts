import * as z from "zod";
import type { Routes } from "../../gateway/router.ts";
import { CODES } from "../../oauth/errors.ts";
import { API } from "../../oauth/routes.ts";
import { TOKEN_REQUEST } from "../../oauth/token.ts";
import { errors } from "./errors.ts";
import { allFromZod, fromZod, ref } from "./json-schema.ts";
import { content, entryFor, json, type Operation, pathsOf, type Section } from "./openapi.ts";

const text = z.string();
const inForm = text.optional().describe("Unless sent as HTTP Basic.");

const FORM = TOKEN_REQUEST.extend({
  grant_type: z.enum(["client_credentials"]),
  client_id: inForm,
  client_secret: inForm,
});

const ERROR = json(ref("OAuthError"));

function token(operationId: string, summary: string): Operation {
  const example = { grant_type: "client_credentials", scope: "scim.read", client_id: "", client_secret: "" };
  return {
    operationId,
    summary,
    security: [{ clientSecret: [] }, {}],
    requestBody: { required: true, content: content(["application/x-www-form-urlencoded"], fromZod(FORM), example) },
    responses: {
      200: { description: "An RS256 JWT.", content: json(ref("AccessToken")) },
      ...errors(ERROR, [400, 401]),
    },
  };
}

const OPERATIONS: Routes<Operation> = {
  "/connect/token": { POST: token("getToken", "Get an access token") },
  "/auth/connect/token": { POST: token("dualogGetToken", "Get an access token, at Dualog's path") },
  "/.well-known/openid-configuration/jwks": {
    GET: {
      operationId: "getSigningKeys",
      summary: "Read the keys that verify access tokens",
      security: [],
      responses: { 200: { description: "A JWK set (RFC 7517).", content: json(ref("KeySet")) }, ...errors(ERROR, []) },
    },
  },
};

export const OAUTH_SECTION: Section = {
  name: "OAuth",
  description: "Access tokens by the client credentials grant (RFC 6749 §4.4).",
  paths: pathsOf(API, (method, path) => entryFor(OPERATIONS, method, path)),
  schemas: allFromZod({
    AccessToken: z.object({ access_token: text, token_type: z.literal("Bearer"), expires_in: z.int(), scope: text }),
    KeySet: z.object({ keys: z.array(z.object({ kty: text, kid: text, use: text, alg: text, n: text, e: text })) }),
    OAuthError: z.object({
      error: z.enum([...CODES, "server_error", "temporarily_unavailable"]),
      error_description: text,
    }),
  }),
};
