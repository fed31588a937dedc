import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import * as z from "zod";
import { AccessError } from "../access/errors.ts";
import { seal } from "../access/keys/secrets.ts";
import { mayReach, outdate } from "../access/organizations/reach.ts";
import type { Admin } from "../access/services.ts";
import { RECONCILING } from "../delivery/targets/pass.ts";
import { openStreams } from "../delivery/webhooks/streams.ts";
import { inTurn } from "../directory/budget/turns.ts";
import { dropStandIns, storeArrivals } from "../directory/write/arrivals.ts";
import { quoted } from "../scim/errors.ts";
import type { Database } from "../storage/database.ts";
import { isFault } from "../storage/errors.ts";
import { GATEWAY, lastEventSeq, purgedThrough, record } from "../storage/events.ts";
import { ORGANIZATIONS_OWN } from "../storage/ownership.ts";
import type { Statement } from "../storage/statements.ts";
import { command, guard, jsonChunks, query } from "../storage/statements.ts";
import {
  events,
  indexes,
  organizations,
  resources,
  shipServers,
  stagedRows,
  streams,
  targetEntries,
  transits,
} from "../storage/tables.ts";
import type { Row } from "./rows.ts";
import { columnsOf, FORMAT_VERSION, nameOf, ROW, withSecrets } from "./rows.ts";

// An import comes in numbered parts, each one transaction. The organization's own row and its settings wait in
// `staged_rows` until the last part, so that until then it serves nothing.

export const IMPORT_PART = z.strictObject({
  version: z.int().min(1).max(FORMAT_VERSION, "is that of a later release. Upgrade this gateway first"),
  file: z.string().min(1).max(100).describe("Tells one export from another."),
  part: z.int().min(0),
  rows: z.array(ROW),
  isLast: z.boolean().default(false),
});
type Part = z.infer<typeof IMPORT_PART>;

export const IMPORT_PROGRESS = z
  .object({
    state: z.enum(["absent", "importing", "deleting", "present"]),
    file: z.string().nullable(),
    parts: z.int().describe("How many have been stored."),
  })
  .meta({ title: "ImportProgress" });
type Progress = z.infer<typeof IMPORT_PROGRESS>;

const TRAVELLING = new Map(
  ORGANIZATIONS_OWN.filter(({ travels }) => travels).map((each) => [nameOf(each.table), each]),
);

const invalid = (why: string): AccessError =>
  new AccessError("invalid", `This is not an export of this organization: ${why}.`);

export async function importProgress(db: Database, organization: string): Promise<Progress> {
  const [found] = await db.run(
    query<Progress>(sql`
      select state, file, parts from ${transits} where organization = ${organization}
      union all select 'present', null, 0 from ${organizations} where id = ${organization}`),
  );
  return found ?? { state: "absent", file: null, parts: 0 };
}

function check(organization: string, { table, columns }: Row): void {
  const holding = TRAVELLING.get(table);
  if (!holding || /(?:memberships|touches)$/.test(table)) throw invalid(`it has rows of ${quoted(table)}`);
  const expected =
    holding.table === resources ? [...columnsOf(resources).slice(1), "groups", "shelved"] : columnsOf(holding.table);
  const missing = expected.find((name) => !Object.hasOwn(columns, name));
  if (missing) throw invalid(`a row of ${table} has no ${missing}`);
  const owner =
    table === "organizations" ? columns.id : (columns.organization ?? String(columns.purpose).replace("saml ", ""));
  if (owner !== organization) throw invalid(`a row of ${table} is another's`);
}

/** `source` has the rows as JSON objects, in `content`. */
function insertFrom(table: SQLiteTable, source: SQL, verb = "insert"): Statement {
  const names = columnsOf(table);
  const values = names.map((name) => `content ->> '${name}'`);
  return command(
    sql`${sql.raw(verb)} into ${table} (${sql.raw(names.join(", "))}) select ${sql.raw(values.join(", "))} from ${source}`,
  );
}

async function store(db: Database, organization: string, name: string, rows: Row["columns"][]): Promise<Statement[]> {
  const { table, travels } = TRAVELLING.get(name) ?? {};
  if (!table) return [];
  if (table === resources)
    return storeArrivals(db, organization, rows).catch((error: unknown) => {
      throw error instanceof SyntaxError || error instanceof TypeError
        ? invalid("a user or a group is damaged")
        : error;
    });
  // The old gateway has gone on sending since, so what a target holds has to be read again.
  const amended = table === targetEntries ? rows.map((row) => ({ ...row, is_unsure: 1 })) : rows;
  return jsonChunks(amended).map((chunk) =>
    travels === "atOnce"
      ? command(
          sql`insert into ${stagedRows} (organization, kind, content) select ${organization}, ${name}, value from json_each(${chunk})`,
        )
      : insertFrom(table, sql`(select value as content from json_each(${chunk}))`, "insert or replace"),
  );
}

function finish({ origin }: Admin, organization: string): Statement[] {
  const own = sql`organization = ${organization}`;
  const event = { type: "organization.imported", resourceType: "Organization", resourceId: organization, data: {} };
  const afresh = JSON.stringify(RECONCILING);
  return [
    // Streams to the old gateway's webhooks for every organization have nowhere to go here.
    command(sql`delete from ${stagedRows} where ${own} and kind = 'streams' and content ->> 'is_shared'`),
    // If it was deleted here before, its ships' servers were kept as revoked.
    command(sql`
      delete from ${shipServers} where organization = ${GATEWAY}
        and id in (select content ->> 'id' from ${stagedRows} where ${own} and kind = 'ship_servers')`),
    ...[...TRAVELLING].flatMap(([name, { table, travels }]) =>
      travels === "atOnce" ? insertFrom(table, sql`${stagedRows} where ${own} and kind = ${name}`) : [],
    ),
    guard(sql`exists (select 1 from ${organizations} where id = ${organization})`),
    command(sql`update ${organizations} set is_silent = 1, log_all_until = 0 where id = ${organization}`),
    command(sql`delete from ${events} where ${own} and seq <= ${purgedThrough(organization)}`),
    ...dropStandIns(organization),
    // The words of names were indexed as they arrived, and the organization's own indexes have yet to be.
    command(sql`delete from ${indexes} where ${own} and path is null`),
    command(sql`update ${indexes} set filled_through = 0 where ${own} and state = 'kept'`),
    command(sql`update ${streams} set note = json_patch(note, ${afresh}), due_at = 0 where ${own} and kind = 'target'`),
    // This gateway's own webhooks hear of what happens from now on.
    openStreams(sql`o.id = ${organization} and w.organization = ${GATEWAY}`),
    command(sql`update ${streams} set position = ${lastEventSeq(organization)} where ${own} and is_shared`),
    command(sql`delete from ${stagedRows} where ${own}`),
    command(sql`delete from ${transits} where ${own}`),
    outdate(mayReach(organization)),
    ...record(organization, origin, [event]),
  ];
}

function refusal(organization: string, { state, file, parts }: Progress, sent: Part): AccessError | undefined {
  const say = (what: string): AccessError => new AccessError("conflict", `The organization "${organization}" ${what}.`);
  if (state === "present") return say("exists here already");
  if (state === "deleting") return say("is still being deleted");
  if (state === "importing" && file !== sent.file) return say("is half imported from another file. Delete it first");
  return parts === sent.part ? undefined : say(`needs part ${parts} next`);
}

export async function importPart(admin: Admin, organization: string, part: Part): Promise<Progress> {
  const { db, masterKey } = admin;
  const refused = refusal(organization, await importProgress(db, organization), part);
  if (refused) throw refused;
  for (const row of part.rows) {
    check(organization, row);
    await withSecrets(row, (purpose, secret) => seal(masterKey, purpose, secret));
  }
  const ledgers = JSON.stringify([...new Set(part.rows.flatMap(({ columns }) => columns.ledger ?? []))]);
  const isNext = sql`organization = ${organization} and state = 'importing' and file = ${part.file} and parts = ${part.part}`;
  const statements = [
    guard(sql`not exists (select 1 from ${organizations} where id = ${organization})`),
    command(
      sql`insert or ignore into ${transits} (organization, state, ids, file) values (${organization}, 'importing', '[]', ${part.file})`,
    ),
    guard(sql`exists (select 1 from ${transits} where ${isNext})`),
    command(sql`
      update ${transits} set parts = parts + 1,
        ids = (select json_group_array(value) from (select value from json_each(ids) union select value from json_each(${ledgers})))
      where ${isNext}`) as Statement,
  ];
  for (const [name, rows] of Map.groupBy(part.rows, ({ table }) => table))
    statements.push(
      ...(await store(
        db,
        organization,
        name,
        rows.map(({ columns }) => columns),
      )),
    );
  try {
    await inTurn(organization, () => db.batch([...statements, ...(part.isLast ? finish(admin, organization) : [])]));
  } catch (error) {
    if (isFault(error, "rejected")) throw invalid("a row does not fit its table");
    if (!isFault(error, "changed") && !isFault(error, "duplicate")) throw error;
    const clash =
      "Another organization here has one of its ids, CAM accounts or SAML entity ids; or the export is not whole.";
    throw refusal(organization, await importProgress(db, organization), part) ?? new AccessError("conflict", clash);
  }
  return part.isLast
    ? { state: "present", file: null, parts: 0 }
    : { state: "importing", file: part.file, parts: part.part + 1 };
}
