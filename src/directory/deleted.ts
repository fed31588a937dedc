import { sql } from "drizzle-orm";
import type { JsonObject } from "../scim/json.ts";
import type { ResourceTypeName } from "../scim/schemas/attribute.ts";
import { isFault } from "../storage/errors.ts";
import { record } from "../storage/events.ts";
import { atMost, command, guard, query } from "../storage/statements.ts";
import { resources } from "../storage/tables.ts";
import { type Caller, inReach, tenantOf, typeIn } from "./caller.ts";
import { DirectoryError, notFound } from "./errors.ts";
import { changeLookups } from "./lookups.ts";
import { restoreLinks } from "./membership.ts";
import { getResource } from "./read.ts";
import type { Resource } from "./resource.ts";
import { resourceEvent } from "./resource-events.ts";
import { untilUncontended } from "./retry.ts";
import { adjustCounter, nameTaken } from "./rows.ts";

/** A resource's row, whether it is deleted or not. */
export interface Remains {
  seq: number;
  id: string;
  organization: string;
  type: ResourceTypeName;
  display: string;
  deletedAt: number | null;
  revision: number;
  document: JsonObject;
}

export async function getRemains(caller: Caller, type: ResourceTypeName, id: string): Promise<Remains> {
  const [row] = await caller.db.run(
    query<Omit<Remains, "document"> & { document: string }>(sql`
      select seq, id, organization, type, display, deleted_at as deletedAt, revision, document
      from ${resources} r indexed by resources_by_id where id = ${id} and type = ${type} and ${inReach(caller)}`),
  );
  if (!row) throw notFound(type, id);
  return { ...row, document: JSON.parse(row.document) };
}

export interface Deleted {
  id: string;
  type: ResourceTypeName;
  display: string;
  deletedAt: string;
}

/** The most recently deleted first. */
export async function listDeleted(caller: Caller, offset: number, limit: number): Promise<Deleted[]> {
  const rows = await caller.db.run(
    query<Omit<Deleted, "deletedAt"> & { time: number }>(sql`
      select id, type, display, deleted_at as time from ${resources} r indexed by resources_deleted
      where ${inReach(caller)} and deleted_at is not null order by deleted_at desc, seq desc ${atMost(limit)} offset ${offset}`),
  );
  return rows.map(({ time, ...row }) => ({ ...row, deletedAt: new Date(time).toISOString() }));
}

/** Brings a deleted resource back under its old id, with those of its memberships whose other end is alive. */
export async function restoreResource(caller: Caller, type: ResourceTypeName, id: string): Promise<Resource> {
  await untilUncontended(async () => {
    const remains = await getRemains(caller, type, id);
    const { seq, organization, revision, document } = remains;
    if (remains.deletedAt === null) throw new DirectoryError("conflict", `The ${type.toLowerCase()} is not deleted.`);
    const event = resourceEvent(typeIn(tenantOf(caller, organization), type), id, "restored", document);
    const statements = [
      guard(sql`exists (select 1 from ${resources} where seq = ${seq} and revision = ${revision})`),
      command(sql`
        update ${resources} set deleted_at = null, version = version + 1, revision = revision + 1,
          updated_at = max(updated_at, ${Date.now()})
        where seq = ${seq}`),
      ...changeLookups([{ id, after: document }]),
      adjustCounter(organization, type, 1),
      ...record(organization, caller.origin, [event]),
      ...restoreLinks(remains, caller.origin),
    ];
    await caller.db.batch(statements).catch((error: unknown) => {
      throw isFault(error, "duplicate") ? nameTaken(type) : error;
    });
  });
  return getResource(caller, type, id, { withLinks: true });
}
