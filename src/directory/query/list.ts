import { type SQL, sql } from "drizzle-orm";
import type { Comparable } from "../../scim/compare.ts";
import type { Filter } from "../../scim/filter/tree.ts";
import type { Path } from "../../scim/path.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import { isOneOf, query } from "../../storage/statements.ts";
import { counters, resources } from "../../storage/tables.ts";
import { type Caller, inReach } from "../caller.ts";
import type { Resource } from "../resource.ts";
import { assemble, type ResourceRow, selectResources } from "../rows.ts";
import { Operands } from "./operands.ts";
import { beyond, CREATION_ORDER, MISSING, ordering, type Position } from "./order.ts";
import { predicate } from "./predicate.ts";
import { candidates } from "./probes.ts";

/** What to find among the resources of one type. */
export interface Branch {
  type: ResourceTypeName;
  filter?: Filter;
  sortBy?: Path | null;
  withLinks: boolean;
}

export interface Query {
  branches: Branch[];
  isDescending?: boolean;
  count: number;
  offset?: number;
  after?: Position;
  /** The total from the first page of a cursor. With it, a filter's matches need not all be found again. */
  knownTotal?: number;
}

export interface Page {
  resources: Resource[];
  total: number;
  hasMore: boolean;
  last?: Position;
}

/** A page ends early once it weighs this much, in bytes of JSON, so that huge groups cannot exhaust the isolate. */
const PAGE_WEIGHT = 8_000_000;
const LINK_WEIGHT = 160;
/** A cursor travels in a URL. */
const MAX_CARRIED_KEY = 256;
/** With more pages of matches than this, walking the order from the cursor reads less than collecting them all. */
const DENSE_PAGES = 4;

/** How many items of an overweight page start within the limit. The first always does. */
const FITTING = sql`
  select count(*) from (select sum(value ->> 2) over (order by key) - (value ->> 2) as before from json_each(items))
  where before < ${PAGE_WEIGHT}`;

/** One page of a search, in one statement. */
export async function listResources(caller: Caller, request: Query): Promise<Page> {
  const { branches, count, offset = 0, knownTotal } = request;
  const isFiltered = branches.some((branch) => branch.filter);
  const isCounting = isFiltered && knownTotal === undefined;
  const direction = sql.raw(request.isDescending ? "desc" : "asc");
  const isSorted = branches.some((branch) => branch.sortBy !== undefined);
  const order = isSorted ? sql`order by key ${direction}, seq ${direction}` : sql`order by seq ${direction}`;
  const linked = branches.filter((branch) => branch.withLinks).map((branch) => branch.type);

  const operands = new Operands();
  const parts = branches.map((branch) => matching(caller, request, branch, operands));
  const selects = parts.flatMap((part) => part.selects);
  const limited = (select: SQL): SQL => sql`select * from (${select} ${order} limit ${offset + count + 1})`;
  const matched = sql.join(isCounting || selects.length === 1 ? selects : selects.map(limited), sql` union all `);
  const types = branches.map((branch) => branch.type);
  const total = isCounting
    ? sql`select count(*) from matched`
    : sql`select coalesce(sum(value), 0) from ${counters} where ${inReach(caller, sql`organization`)} and ${isOneOf(sql`type`, types)}`;

  // The page is one JSON array of [seq, type, weight, key], which is cheaper to go over again than a table.
  const [summary, ...rows] = await caller.db.run(
    query<ResourceRow>(sql`
      with ${sql.join(parts.map((part) => part.definition))}
      matched as ${sql.raw(isCounting ? "" : "not")} materialized (${matched}),
      page as materialized (
        select count(*) as size, total(weight) as weight,
          json_group_array(json_array(seq, type, weight, ${carried(sql`key`)})) as items
        from (select * from matched ${order} limit ${count + 1} offset ${offset})),
      picked as not materialized (
        select item.key as place, item.value ->> 0 as seq, item.value ->> 1 as type, item.value -> 3 as key
        from json_each((select items from page)) item
        where item.key < ${count} and item.key < (select iif(weight <= ${PAGE_WEIGHT}, size, (${FITTING})) from page))
      select (select size from page) as seq, (${total}) as body, null as head
      union all ${selectResources(linked, sql`, picked.place, json(picked.key)`)}`),
  );
  const found = assemble<[place: number, key: [Comparable | null] | []]>(rows, linked).sort(
    (a, b) => a.extra[0] - b.extra[0],
  );
  const last = found.at(-1);
  return {
    resources: found.map(({ resource }) => resource),
    total: isFiltered && knownTotal !== undefined ? knownTotal : Number(summary?.body),
    hasMore: Number(summary?.seq) > found.length,
    last: last && { seq: last.resource.seq, key: last.extra[1][0] },
  };
}

/** The sort key as a list of one, or of none when it is too long. A real is printed in full, so that it compares equal. */
function carried(key: SQL): SQL {
  return sql`case
    when typeof(${key}) = 'real' then json_array(json(printf('%!.17g', ${key})))
    when length(${key}) > ${MAX_CARRIED_KEY} then json_array()
    else json_array(nullif(${key}, ${MISSING})) end`;
}

/** Defines the live resources that a branch finds, and selects those that are past the cursor, in no order. */
function matching(
  caller: Caller,
  request: Query,
  { type, filter, sortBy, withLinks }: Branch,
  operands: Operands,
): { definition: SQL; selects: SQL[] } {
  const { baseUrl } = caller;
  const order = ordering(type, sortBy, baseUrl);
  const isOrderIndexed = !order.key || order.index !== CREATION_ORDER;
  const isDense = isOrderIndexed && (request.knownTotal ?? 0) > DENSE_PAGES * request.count;
  const found = filter && !isDense ? candidates(filter, caller, type, operands) : undefined;
  const conditions = [
    sql`${inReach(caller)} and r.type = ${type} and r.deleted_at is null`,
    found && sql`r.seq in (${found})`,
    filter && predicate(filter, { type, baseUrl, operands }),
  ];
  const name = sql.raw(`${type}s_found`);
  const definition = sql`${name} as not materialized (
    select r.seq as seq, r.type as type, ${order.key ?? sql`null`} as key,
      octet_length(r.document) + r.link_count * ${withLinks ? LINK_WEIGHT : 0} as weight
    from ${resources} r ${found ? sql`not indexed` : sql`indexed by ${sql.raw(order.index)}`}
    where ${sql.join(
      conditions.filter((condition) => condition !== undefined),
      sql` and `,
    )}),`;
  const ranges = request.after ? beyond(order, request.after, request.isDescending ?? false) : [sql`1`];
  return { definition, selects: ranges.map((range) => sql`select * from ${name} where ${range}`) };
}
