import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import type { Statement } from "../../../storage/statements.ts";
import { command, query } from "../../../storage/statements.ts";
import { indexes, lookups, resources } from "../../../storage/tables.ts";
import type { Sliced } from "../../budget/ranges.ts";
import { inRanges } from "../../budget/ranges.ts";
import type { Caller } from "../../caller.ts";
import { wordsOf } from "../../mentions.ts";
import type { Row } from "../../rows.ts";
import type { Mark } from "./marks.ts";
import { loggedRequests, lookedUp } from "./stretches.ts";

async function remove({ db }: Caller, organization: string, stretch: Sliced, isTheirs: SQL): Promise<void> {
  const removal = (range: SQL): Statement => command(sql`delete from ${stretch.rows} and ${range} and ${isTheirs}`);
  for await (const _ of inRanges(db, organization, stretch, removal));
}

/** Removes the logged requests that mention a person. */
export function forgetRequests(caller: Caller, { id, organization }: Row, marks: Mark[]): Promise<void> {
  const words = [id, ...marks.map(({ text }) => text).filter((text) => text.length > 1)]
    .map(wordsOf)
    .filter((each) => each !== "");
  const mentions = sql`exists (select 1 from json_each(${JSON.stringify(words)}) mark where instr(words, mark.value) > 0)`;
  return remove(caller, organization, loggedRequests(organization, words.length), mentions);
}

/** An index that was being filled or dropped while a person changed can still have an old value of theirs. */
export async function forgetLookups(caller: Caller, { seq, organization }: Row): Promise<void> {
  const used = await caller.db.run(
    query<{ attribute: string }>(
      sql`select attribute from ${indexes} i where organization = ${organization}
        and exists (select 1 from ${lookups} where organization = i.organization and attribute = i.attribute)`,
    ),
  );
  // Someone who has been restored meanwhile needs theirs.
  const isDeleted = sql`exists (select 1 from ${resources} where seq = ${seq} and deleted_at notnull)`;
  for (const { attribute } of used)
    await remove(caller, organization, lookedUp(organization, attribute), sql`+resource_seq = ${seq} and ${isDeleted}`);
}
