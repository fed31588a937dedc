import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Statement } from "../../../storage/statements.ts";
import { command, query } from "../../../storage/statements.ts";
import { indexes, lookups, requestLog, resources } from "../../../storage/tables.ts";
import { inRanges } from "../../budget/ranges.ts";
import type { Caller } from "../../caller.ts";
import { blockOf, WORD } from "../../lookups.ts";
import { wordsOf } from "../../mentions.ts";
import type { Row } from "../../rows.ts";
import type { Mark } from "./marks.ts";

const LOOKUPS_A_SLICE = 150_000;
const REQUESTS_A_SLICE = 2000;

/** Deletes the rows that meet `isTheirs`, of those of a table that meet `among`. */
async function remove(
  { db }: Caller,
  organization: string,
  { table, among, order, size }: { table: SQLiteTable; among: SQL; order: string[]; size: number },
  isTheirs: SQL,
): Promise<void> {
  const rows = sql`${table} where organization = ${organization} and ${among}`;
  const removal = (range: SQL): Statement => command(sql`delete from ${rows} and ${range} and ${isTheirs}`);
  for await (const _ of inRanges(db, organization, { rows, order, size }, removal));
}

/** Removes the logged requests that mention a person. */
export function forgetRequests(caller: Caller, { id, organization }: Row, marks: Mark[]): Promise<void> {
  const words = [id, ...marks.map(({ text }) => text).filter((text) => text.length > 1)]
    .map(wordsOf)
    .filter((each) => each !== "");
  const log = { table: requestLog, among: sql`1`, order: ["time", "rowid"], size: REQUESTS_A_SLICE };
  const mentions = sql`exists (select 1 from json_each(${JSON.stringify(words)}) mark where instr(words, mark.value) > 0)`;
  return remove(caller, organization, log, mentions);
}

/** An index that was being filled or dropped while a person changed can still have an old value of theirs. */
export async function forgetLookups(caller: Caller, { seq, organization }: Row): Promise<void> {
  const used = await caller.db.run(
    query<{ attribute: string }>(
      sql`select attribute from ${indexes} where organization = ${organization} and state <> 'absent'`,
    ),
  );
  const block = blockOf(sql`${seq}`);
  // Someone who has been restored meanwhile needs theirs.
  const isDeleted = sql`exists (select 1 from ${resources} where seq = ${seq} and deleted_at notnull)`;
  for (const { attribute } of used) {
    const values = attribute === WORD ? sql`value > ${block} and value < ${block} || cast(x'ff' as text)` : sql`1`;
    const among = sql`attribute = ${attribute} and ${values}`;
    const index = { table: lookups, among, order: ["value", "resource_seq"], size: LOOKUPS_A_SLICE };
    await remove(caller, organization, index, sql`+resource_seq = ${seq} and ${isDeleted}`);
  }
}
