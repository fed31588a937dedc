import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import { DEFAULT_BUDGETS } from "../../access/organizations/policy.ts";
import { IS_FULL, mayReach, outdate } from "../../access/organizations/reach.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import type { Database } from "../../storage/database.ts";
import type { Statement } from "../../storage/statements.ts";
import { atMost, command, query } from "../../storage/statements.ts";
import {
  events,
  organizations,
  requestLog,
  resources,
  targetEntries,
  targetMembers,
  targets,
  usage,
} from "../../storage/tables.ts";
import type { Stretch } from "./ranges.ts";
import { between, selectEdge } from "./ranges.ts";
import { BYTES } from "./sizes.ts";
import { inTurn } from "./turns.ts";

const ROWS_A_SLICE = 10_000;
const SLICES_A_RUN = 100;
const ORGANIZATIONS_A_RUN = 20;
const DAY_MS = 86_400_000;
/** One that is full is counted sooner, as its estimates may be too high, or room may have been made. */
const WHEN_FULL_MS = 300_000;

type Recount = NonNullable<(typeof usage.$inferSelect)["recount"]>;

const RESOURCE = sql`${BYTES.resource} + octet_length(document) + octet_length(search)
  + iif(type = 'Group', link_count * ${BYTES.membership}, 0)`;
const live = (type: ResourceTypeName): Part => ({
  rows: sql`${resources} indexed by resources_in_order where type = ${type} and deleted_at is null`,
  order: ["seq"],
  size: RESOURCE,
});

const own = (organization: string): SQL => sql`organization = ${organization}`;
const inLedgers = (organization: string): SQL =>
  sql`ledger in (select ledger from ${targets} where ${own(organization)})`;

interface Part extends Stretch {
  size: SQL;
  /** The condition for an organization's rows, if they are not found by its id. */
  owner?(organization: string): SQL;
}

const PARTS: Part[] = [
  live("User"),
  live("Group"),
  {
    rows: sql`${resources} indexed by resources_deleted where deleted_at notnull`,
    order: ["deleted_at", "seq"],
    size: RESOURCE,
  },
  { rows: sql`${events} where 1`, order: ["seq"], size: sql`${BYTES.event} + octet_length(data)` },
  {
    rows: sql`${requestLog} where 1`,
    order: ["time", "rowid"],
    size: sql`${BYTES.loggedRequest} + octet_length(words) + ifnull(octet_length(request_body), 0) + ifnull(octet_length(response_body), 0)`,
  },
  {
    rows: sql`${targetEntries} indexed by target_entries_by_resource where 1`,
    owner: inLedgers,
    order: ["ledger", "resource_id"],
    size: sql`${BYTES.targetEntry} + ifnull(octet_length(sent), 0) + ifnull(octet_length(answered), 0)`,
  },
  {
    rows: sql`${targetMembers} where 1`,
    owner: inLedgers,
    order: ["ledger", "group_id", "remote_id"],
    size: sql`${BYTES.targetMember}`,
  },
];

/** Counts what each organization stores, once a day, in slices. A long count goes on at the next run. */
export async function recountStorage(db: Database): Promise<void> {
  const now = Date.now();
  const due = await db.run(
    query<{ id: string; recount: string | null }>(sql`
      select o.id, u.recount from ${organizations} o left join ${usage} u on u.organization = o.id
      where ifnull(u.counted_at, 0) < ${now} - iif(${IS_FULL}, ${WHEN_FULL_MS}, ${DAY_MS})
      order by u.counted_at ${atMost(ORGANIZATIONS_A_RUN)}`),
  );
  let slices = 0;
  for (const { id, recount } of due) {
    let state: Recount = recount ? JSON.parse(recount) : { part: 0, after: [], bytes: 0 };
    for (; PARTS[state.part] && slices < SLICES_A_RUN; slices++)
      state = await inTurn(id, () => countSlice(db, id, state));
    await db.batch([
      command(sql`insert or ignore into ${usage} (organization) select id from ${organizations} where id = ${id}`),
      ...(PARTS[state.part]
        ? [command(sql`update ${usage} set recount = ${JSON.stringify(state)} where organization = ${id}`)]
        : finish(id, state.bytes)),
    ]);
    if (slices === SLICES_A_RUN) return;
  }
}

async function countSlice(db: Database, organization: string, { part, after, bytes }: Recount): Promise<Recount> {
  const { rows, order, size, owner = own } = PARTS[part] as Part;
  const stretch = { rows: sql`${rows} and ${owner(organization)}`, order };
  const [[sum], edge] = await db.batch([
    query<{ bytes: number }>(sql`
      select total(size) as bytes from (
        select ${size} as size from ${stretch.rows} and ${between(stretch, after)} order by ${sql.raw(order.join())} ${atMost(ROWS_A_SLICE)})`),
    selectEdge(stretch, after, ROWS_A_SLICE),
  ]);
  return { part: edge.length > 0 ? part : part + 1, after: edge, bytes: bytes + (sum?.bytes ?? 0) };
}

function finish(id: string, bytes: number): Statement[] {
  const roomy = Math.ceil((2 * bytes) / 1e6);
  const isCrossing = sql`exists (select 1 from ${organizations} o where id = ${id}
    and (${IS_FULL} or ${bytes} >= 1e6 * ifnull(budgets ->> 'storageMegabytes', ${DEFAULT_BUDGETS.storageMegabytes})))`;
  return [
    // An organization from before budgets gets room for twice what it has, if the default is less.
    command(sql`
      update ${organizations} set budgets = json_insert(budgets, '$.storageMegabytes', ${roomy})
      where id = ${id} and ${roomy} > ${DEFAULT_BUDGETS.storageMegabytes}
        and exists (select 1 from ${usage} where organization = ${id} and is_inherited)`),
    outdate(sql`${mayReach(id)} and ${isCrossing}`),
    command(sql`
      update ${usage} set bytes = ${Math.round(bytes)}, counted_at = ${Date.now()}, recount = null, is_inherited = 0
      where organization = ${id}`),
  ];
}
