import { eq, isNull, sql } from "drizzle-orm";
import { calculateJwkThumbprint, exportJWK, exportPKCS8, generateKeyPair, importPKCS8, type JWK } from "jose";
import { command, type Statement, selectAll, selectOne } from "../storage/statements.ts";
import { signingKeys } from "../storage/tables.ts";
import { seal, unsealStored } from "./secrets.ts";
import type { Services } from "./services.ts";

export const ALGORITHM = "RS256";

export type SigningKeyRow = typeof signingKeys.$inferSelect;

export interface SigningKey {
  id: string;
  privateKey: CryptoKey;
}

export const selectCurrentKey: Statement<SigningKeyRow | undefined> = selectOne(
  signingKeys,
  isNull(signingKeys.retiredAt),
);

export function selectKey(id: string): Statement<SigningKeyRow | undefined> {
  return selectOne(signingKeys, eq(signingKeys.id, id));
}

/** Makes the first key. Of requests that race to, one wins and all use its key. */
async function createFirstKey({ db, masterKey }: Services): Promise<SigningKeyRow> {
  const { publicKey, privateKey } = await generateKeyPair(ALGORITHM, { extractable: true });
  const { kty, n, e } = await exportJWK(publicKey);
  const kid = await calculateJwkThumbprint({ kty, n, e });
  const publicJwk = JSON.stringify({ kty, n, e, kid, alg: ALGORITHM, use: "sig" });
  const sealed = await seal(masterKey, "signing key", await exportPKCS8(privateKey));
  const [, current] = await db.batch([
    command(sql`
      insert into ${signingKeys} (id, public_jwk, sealed_key, created_at)
      select ${kid}, ${publicJwk}, ${sealed}, ${Date.now()}
      where not exists (select 1 from ${signingKeys} where retired_at is null)`),
    selectCurrentKey,
  ]);
  if (!current) throw new Error("The signing key was not stored.");
  return current;
}

let opened: (SigningKey & { masterKey: string }) | undefined;

/** Opens the key that `selectCurrentKey` found, or makes one if it found none. */
export async function openSigningKey(services: Services, found: SigningKeyRow | undefined): Promise<SigningKey> {
  const { id, sealedKey } = found ?? (await createFirstKey(services));
  const { masterKey } = services;
  if (opened?.id === id && opened.masterKey === masterKey) return opened;
  const privateKey = await importPKCS8(await unsealStored(masterKey, "signing key", sealedKey), ALGORITHM);
  opened = { id, privateKey, masterKey };
  return opened;
}

export async function publicKeys(services: Services): Promise<JWK[]> {
  const rows = await services.db.run(selectAll(signingKeys, sql`order by created_at desc`));
  return (rows.length > 0 ? rows : [await createFirstKey(services)]).map((row) => row.publicJwk);
}
