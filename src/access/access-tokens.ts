import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, jwtVerify, SignJWT } from "jose";
import { AccessError } from "./errors.ts";
import { isCanonical } from "./secrets.ts";
import { ALGORITHM, type SigningKey, type SigningKeyRow } from "./signing-keys.ts";

/** RFC 9068. The type keeps any other JWT that we sign from passing as an access token. */
const TYPE = "at+jwt";
const AUDIENCE = "urn:gangway:directory";

export interface Grant {
  issuer: string;
  clientId: string;
  scopes: string[];
  seconds: number;
}

export function signAccessToken(key: SigningKey, { issuer, clientId, scopes, seconds }: Grant): Promise<string> {
  const now = Math.floor(Date.now() / 1000);
  return new SignJWT({ client_id: clientId, scope: scopes.join(" ") })
    .setProtectedHeader({ alg: ALGORITHM, typ: TYPE, kid: key.id })
    .setIssuer(issuer)
    .setSubject(clientId)
    .setAudience(AUDIENCE)
    .setIssuedAt(now)
    .setExpirationTime(now + seconds)
    .setJti(crypto.randomUUID())
    .sign(key.privateKey);
}

export function badToken(): AccessError {
  return new AccessError("badCredential", "The token is not valid: it is unknown, revoked or expired.");
}

/** What a token says before it is checked: enough to fetch its key and its client in one round trip. */
export function claimedBy(token: string): { keyId: string; clientId: string } {
  try {
    const [{ kid }, { client_id }] = [decodeProtectedHeader(token), decodeJwt(token)];
    if (typeof kid === "string" && typeof client_id === "string" && isCanonical(token)) {
      return { keyId: kid, clientId: client_id };
    }
  } catch {
    // Not a JWT at all.
  }
  throw badToken();
}

/** The issuer is not compared: only this gateway has the key, and it may answer to several host names. */
export async function verifyAccessToken(token: string, key: SigningKeyRow): Promise<JWTPayload> {
  try {
    const options = { algorithms: [ALGORITHM], typ: TYPE, audience: AUDIENCE, requiredClaims: ["exp"] };
    return (await jwtVerify(token, key.publicJwk, options)).payload;
  } catch (error) {
    throw error instanceof errors.JOSEError ? badToken() : error;
  }
}
