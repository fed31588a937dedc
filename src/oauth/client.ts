import { credentialsOf } from "../http/headers.ts";
import { decode, type Parameters } from "../http/parameters.ts";
import { oauthError } from "./errors.ts";

export interface ClientClaim {
  id: string;
  secret?: string;
}

/** The client's id and secret (RFC 6749 §2.3.1): as Basic, in the form, or, as Entra sends them, both. */
export function claimedClient(request: Request, form: Parameters): ClientClaim {
  const inForm = { id: form.get("client_id") || undefined, secret: form.get("client_secret") || undefined };
  const basic = readBasic(request);
  if (!basic) {
    if (!inForm.id) throw oauthError("invalid_client", "Send the client id and secret as HTTP Basic or in the form.");
    return { id: inForm.id, secret: inForm.secret };
  }
  if ((inForm.id ?? basic.id) !== basic.id || (inForm.secret ?? basic.secret) !== basic.secret) {
    throw oauthError("invalid_request", "The client credentials in the header and in the form differ.");
  }
  return basic;
}

function readBasic(request: Request): ClientClaim | undefined {
  const encoded = credentialsOf(request, "Basic");
  if (encoded === undefined) return undefined;
  // `echo id:secret | base64` leaves a line break in.
  const [, id, secret] = /^([^:]+):(.*)$/.exec(Buffer.from(encoded, "base64").toString().trim()) ?? [];
  if (id === undefined || secret === undefined)
    throw oauthError("invalid_client", "The Basic credentials must be id:secret in Base64.");
  return { id: decode(id, "The client id"), secret: decode(secret, "The client secret") || undefined };
}
