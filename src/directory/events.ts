import { sql } from "drizzle-orm";
import { isObject, type Json, type JsonObject, sameJson } from "../scim/json.ts";
import { withoutSecrets } from "../scim/projection.ts";
import type { ResourceType } from "../scim/schemas/catalog.ts";
import type { Database } from "../storage/database.ts";
import type { NewEvent } from "../storage/events.ts";
import { selectAll } from "../storage/statements.ts";
import { events } from "../storage/tables.ts";
import { schemasIn } from "./resource.ts";

export type Event = Omit<typeof events.$inferSelect, "time"> & { time: string };

export interface EventPage {
  events: Event[];
  /** The `after` of the next page. With nothing new, it is the same as this one's. */
  next: number;
}

/** An event that carries the whole resource, so that a reader never has to fetch it. */
export function resourceEvent(
  type: ResourceType,
  id: string,
  verb: string,
  document: JsonObject,
  details?: object,
): NewEvent {
  const resource = { schemas: schemasIn(type.name, document), id, ...withoutSecrets(type, document) };
  return {
    type: `${type.name.toLowerCase()}.${verb}`,
    resourceType: type.name,
    resourceId: id,
    data: { resource, ...details },
  };
}

export function updateEvent(
  type: ResourceType,
  id: string,
  before: JsonObject,
  after: JsonObject,
  hasNewPassword: boolean,
): NewEvent {
  const changed = [...differences(before, after).keys(), ...(hasNewPassword ? ["password"] : [])];
  const previous = Object.fromEntries(differences(withoutSecrets(type, before), withoutSecrets(type, after)));
  const [wasActive, isActive] = [before.active !== false, after.active !== false];
  const verb = wasActive === isActive ? "updated" : isActive ? "activated" : "deactivated";
  return resourceEvent(type, id, verb, after, { changed, previous });
}

/** The old value of each attribute that differs, by its path. An extension's attributes are named one by one. */
function differences(before: JsonObject, after: JsonObject, prefix = ""): Map<string, Json> {
  const found = new Map<string, Json>();
  const own = (object: JsonObject, key: string): Json | undefined =>
    Object.hasOwn(object, key) ? object[key] : undefined;
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const [old, next] = [own(before, key), own(after, key)];
    if (sameJson(old, next)) continue;
    // An undeclared extension can have any number of attributes, and its URN would be repeated for each.
    const parts =
      prefix === "" &&
      key.includes(":") &&
      differences(isObject(old) ? old : {}, isObject(next) ? next : {}, `${key}:`);
    if (parts && parts.size <= MAX_NAMED_PARTS) for (const [path, value] of parts) found.set(path, value);
    else found.set(prefix + key, old ?? null);
  }
  return found;
}

const MAX_NAMED_PARTS = 50;

/** Keeps a page of large events well within D1's result limit and the isolate's memory. */
const PAGE_BYTES = 8_000_000;

export function presentEvent({ seq, id, type, time, ...rest }: typeof events.$inferSelect): Event {
  return { seq, id, type, time: new Date(time).toISOString(), ...rest };
}

/** An organization's events after a position, in commit order. */
export async function listEvents(db: Database, organization: string, after: number, limit: number): Promise<EventPage> {
  const rows = await db.run(
    selectAll(
      events,
      sql`where rowid in (
        select row from (
          select row, sum(size) over (order by seq) - size as before from (
            select rowid as row, seq, octet_length(data) as size from ${events}
            where organization = ${organization} and seq > ${after} order by seq limit ${limit}))
        where before < ${PAGE_BYTES}) order by seq`,
    ),
  );
  return { events: rows.map(presentEvent), next: rows.at(-1)?.seq ?? after };
}
