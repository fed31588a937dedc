import { publicKeys } from "../access/signing-keys.ts";
import { type Api, type App, api, type Context } from "../gateway/router.ts";
import { renderOAuthError } from "./errors.ts";
import { token } from "./token.ts";

async function jwks(c: Context): Promise<Response> {
  return Response.json(
    { keys: await publicKeys(c.env.services) },
    { headers: { "Cache-Control": "public, max-age=300" } },
  );
}

export const API: Api = {
  bases: [""],
  routes: {
    "/connect/token": { POST: token },
    "/auth/connect/token": { POST: token },
    "/.well-known/openid-configuration/jwks": { GET: jwks },
  },
  renderError: renderOAuthError,
};

export const app: App = api(API);
