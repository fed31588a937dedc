import { sql } from "drizzle-orm";
import { record } from "../storage/events.ts";
import { atMost, command, guard, query } from "../storage/statements.ts";
import { events, formerMemberships, requestLog, resources } from "../storage/tables.ts";
import type { Caller } from "./caller.ts";
import { deleteResource } from "./delete.ts";
import { getRemains, type Remains } from "./deleted.ts";
import { wordsOf } from "./mentions.ts";
import { untilUncontended } from "./retry.ts";

/** The attributes by which a request can be known to be about someone. */
const IDENTIFYING = [
  "userName",
  "externalId",
  "displayName",
  "formatted",
  "givenName",
  "familyName",
  "nickName",
  "streetAddress",
  "employeeNumber",
];
const MAX_MARKS = 200;

/** What has identified the person, now or in any event that is still kept. */
async function marksOf({ db }: Caller, { id, organization, seq }: Remains): Promise<string[]> {
  const rows = await db.run(
    query<{ mark: string }>(sql`
      select distinct substr(node.atom, 1, 1000) as mark
      from (
        select document as body from ${resources} where seq = ${seq}
        union all select data from ${events} where organization = ${organization} and resource_id = ${id}
      ) cross join json_tree(body) node
      where node.type = 'text' and length(node.atom) > 1 and node.path not like '%manager%'
        and (node.key in (select value from json_each(${JSON.stringify(IDENTIFYING)}))
          or (node.key = 'value' and (node.path like '%emails[%' or node.path like '%phoneNumbers[%')))
      ${atMost(MAX_MARKS)}`),
  );
  return [id, ...rows.map(({ mark }) => mark)].map(wordsOf).filter((words) => words !== "");
}

/**
 * Removes a person for good: their row, their data in events, and the logged requests that mention them. Their events
 * keep their places, with only the id, so that a reader of the feed sees no gap.
 */
export function eraseUser(caller: Caller, id: string): Promise<void> {
  return untilUncontended(async () => {
    const remains = await getRemains(caller, "User", id);
    const { seq, organization } = remains;
    const marks = await marksOf(caller, remains);
    if (remains.deletedAt === null) await deleteResource(caller, "User", id);
    const data = { resource: { id }, isErased: true };
    await caller.db.batch([
      guard(sql`exists (select 1 from ${resources} where seq = ${seq} and deleted_at is not null)`),
      command(sql`delete from ${resources} where seq = ${seq}`),
      command(sql`delete from ${formerMemberships} where member_seq = ${seq}`),
      command(
        sql`update ${events} set data = ${JSON.stringify(data)} where organization = ${organization} and resource_id = ${id}`,
      ),
      command(sql`
        delete from ${requestLog} where organization = ${organization} and exists (
          select 1 from json_each(${JSON.stringify(marks)}) mark where instr(words, mark.value) > 0)`),
      ...record(organization, caller.origin, [{ type: "user.erased", resourceType: "User", resourceId: id, data }]),
    ]);
  });
}
