import { sql } from "drizzle-orm";
import type { Database } from "../storage/database.ts";
import { purge } from "../storage/purge.ts";
import { command, type Statement } from "../storage/statements.ts";
import { lockouts } from "../storage/tables.ts";
import { AccessError } from "./errors.ts";
import { digest } from "./secrets.ts";

const MAX_ATTEMPTS = 5;
const LOCK_MINUTES = 15;

/**
 * Counts an attempt to sign in, and refuses it if there have been too many. It is counted before the password is
 * hashed, so that parallel guesses cannot outrun the count; and by name, so that an unknown name locks like a real one.
 */
export async function countAttempt(db: Database, name: string): Promise<void> {
  const [now, until] = [Date.now(), Date.now() + LOCK_MINUTES * 60_000];
  const [row] = await db.run(
    command<{ attempts: number }>(sql`
      insert into ${lockouts} (digest, attempts, expires_at) values (${digest(name)}, 1, ${until})
      on conflict do update set attempts = iif(expires_at <= ${now}, 1, attempts + 1),
        expires_at = iif(expires_at > ${now} and attempts >= ${MAX_ATTEMPTS}, expires_at, ${until})
      returning attempts`),
  );
  if (!row || row.attempts > MAX_ATTEMPTS) {
    throw new AccessError("lockedOut", `Too many failed attempts. Try again in ${LOCK_MINUTES} minutes.`);
  }
}

/** The name under which attempts on a provisioned person are counted. */
export function personLock(organization: string, nameKey: string): string {
  return `user ${organization} ${nameKey.trim()}`;
}

export function forgetAttempts(name: string): Statement {
  return command(sql`delete from ${lockouts} where digest = ${digest(name)}`);
}

export function purgeLockouts(db: Database): Promise<void> {
  return purge(db, lockouts, sql`digest`, sql`expires_at < ${Date.now()}`);
}
