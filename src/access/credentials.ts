import { eq, sql } from "drizzle-orm";
import type { Database } from "../storage/database.ts";
import { record } from "../storage/events.ts";
import { build, command, guard, type Statement, selectAll, selectOne } from "../storage/statements.ts";
import { credentials } from "../storage/tables.ts";
import { AccessError } from "./errors.ts";
import { getOrganization } from "./organizations.ts";
import { newRevision } from "./reach.ts";
import { digest, randomHex } from "./secrets.ts";
import type { Admin } from "./services.ts";

export type CredentialRow = typeof credentials.$inferSelect;
export type CredentialKind = CredentialRow["kind"];

export const DEFAULT_TOKEN_LIFETIME = 86_400;

export interface NewCredential {
  kind: CredentialKind;
  name: string;
  scopes: string[];
  expiresAt?: number;
  /** How long a client's access tokens last, in seconds. */
  tokenLifetime?: number;
}

/** A credential as operators see it. */
export interface Credential {
  id: string;
  organization: string | null;
  kind: CredentialKind;
  name: string;
  scopes: string[];
  expiresAt: string | null;
  createdAt: string;
  /** Until when the secret before the last rotation works. */
  previousSecretExpiresAt?: string;
}

export type CredentialWithSecret = Credential & { secret: string };

const isoOrNull = (time: number | null): string | null => (time === null ? null : new Date(time).toISOString());

function present(row: CredentialRow): Credential {
  const { id, organization, kind, name, scopes, settings, previousExpiresAt } = row;
  const isOverlapping = previousExpiresAt !== null && previousExpiresAt > Date.now();
  return {
    id,
    organization,
    kind,
    name,
    scopes,
    ...settings,
    expiresAt: isoOrNull(row.expiresAt),
    createdAt: new Date(row.createdAt).toISOString(),
    ...(isOverlapping && { previousSecretExpiresAt: new Date(previousExpiresAt).toISOString() }),
  };
}

/** A static token carries its credential's id, so that finding it takes no second index. */
function newSecret(kind: CredentialKind, id: string): string {
  return kind === "token" ? `gwt_${id}_${randomHex(32)}` : `gws_${randomHex(32)}`;
}

export function idInStaticToken(token: string): string | undefined {
  return /^gwt_([\da-f]+)_[\da-f]+$/.exec(token)?.[1];
}

function audit(admin: Admin, organization: string, type: string, row: CredentialRow): Statement[] {
  return record(organization, admin.origin, [
    { type, resourceType: "Credential", resourceId: row.id, data: present(row) },
  ]);
}

export function selectCredential(id: string): Statement<CredentialRow | undefined> {
  return selectOne(credentials, eq(credentials.id, id));
}

async function findCredential(db: Database, organization: string, id: string): Promise<CredentialRow> {
  const row = await db.run(selectCredential(id));
  if (row?.organization !== organization) throw new AccessError("notFound", "The organization has no such credential.");
  return row;
}

export async function getCredential(db: Database, organization: string, id: string): Promise<Credential> {
  return present(await findCredential(db, organization, id));
}

export async function listCredentials(db: Database, organization: string): Promise<Credential[]> {
  await getOrganization(db, organization);
  const rows = await db.run(selectAll(credentials, sql`where organization = ${organization} order by created_at, id`));
  return rows.map(present);
}

export async function createCredential(
  admin: Admin,
  organization: string,
  input: NewCredential,
): Promise<CredentialWithSecret> {
  await getOrganization(admin.db, organization);
  const { kind, name, scopes, expiresAt = null, tokenLifetime = DEFAULT_TOKEN_LIFETIME } = input;
  const id = randomHex(12);
  const secret = newSecret(kind, id);
  const row: CredentialRow = {
    id,
    organization,
    kind,
    name,
    scopes,
    settings: kind === "client" ? { tokenLifetime } : {},
    secret: digest(secret),
    previousSecret: null,
    previousExpiresAt: null,
    expiresAt,
    revision: newRevision(),
    createdAt: Date.now(),
  };
  await admin.db.batch([
    command(build.insert(credentials).values(row)),
    ...audit(admin, organization, "credential.created", row),
  ]);
  return { ...present(row), secret };
}

/** Gives a new secret. The present one goes on working for `overlapSeconds`, and any older one stops. */
export async function rotateCredential(
  admin: Admin,
  organization: string,
  id: string,
  { overlapSeconds }: { overlapSeconds: number },
): Promise<CredentialWithSecret> {
  const before = await findCredential(admin.db, organization, id);
  const secret = newSecret(before.kind, before.id);
  const changes = {
    secret: digest(secret),
    previousSecret: overlapSeconds > 0 ? before.secret : null,
    previousExpiresAt: overlapSeconds > 0 ? Date.now() + overlapSeconds * 1000 : null,
    revision: newRevision(),
  };
  const after = { ...before, ...changes };
  await admin.db.batch([
    guard(sql`exists (select 1 from ${credentials} where id = ${id} and secret = ${before.secret})`),
    command(build.update(credentials).set(changes).where(eq(credentials.id, id))),
    ...audit(admin, organization, "credential.rotated", after),
  ]);
  return { ...present(after), secret };
}

export async function revokeCredential(admin: Admin, organization: string, id: string): Promise<void> {
  const row = await findCredential(admin.db, organization, id);
  await admin.db.batch([
    command(build.delete(credentials).where(eq(credentials.id, id))),
    ...audit(admin, organization, "credential.revoked", row),
  ]);
}

/** The stored secrets that work now, each with the time at which it stops. */
export function liveSecrets(row: CredentialRow): { stored: string; until: number }[] {
  const expiry = row.expiresAt ?? Number.MAX_SAFE_INTEGER;
  const secrets = [{ stored: row.secret, until: expiry }];
  if (row.previousSecret)
    secrets.push({ stored: row.previousSecret, until: Math.min(expiry, row.previousExpiresAt ?? 0) });
  return secrets.filter(({ until }) => until > Date.now());
}
