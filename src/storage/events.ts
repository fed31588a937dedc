import { type SQL, sql } from "drizzle-orm";
import { command, jsonChunks, type Statement } from "./statements.ts";
import { events, organizations } from "./tables.ts";

/** In place of an organization, for the events that belong to none. */
export const GATEWAY = "";

export type Actor = (typeof events.$inferSelect)["actor"];

/** Who is making a request's changes, and by which wire format. */
export interface Origin {
  actor: Actor;
  format: string;
  correlationId: string;
}

export interface NewEvent {
  type: string;
  resourceType: string;
  resourceId: string;
  data: object;
}

/**
 * Records one event for each row of `rows`, which has `place` (1, 2, …), `type`, `resource_type`, `resource_id` and
 * `data`. Each organization numbers its own events, inside the transaction, so `seq` is commit order with no gaps.
 */
export function recordFrom(organization: string, origin: Origin, rows: SQL): Statement {
  const insert = command(sql`
    insert into ${events}
      (organization, seq, id, type, time, actor, format, correlation_id, resource_type, resource_id, data)
    select ${organization}, ${lastEventSeq(organization)} + place, 'evt_' || lower(hex(randomblob(16))), type,
      ${Date.now()}, ${JSON.stringify(origin.actor)}, ${origin.format}, ${origin.correlationId},
      resource_type, resource_id, data
    from (${rows})`);
  return { ...insert, recordsFor: organization };
}

export function purgedThrough(organization: string | SQL): SQL {
  return sql`coalesce((select events_purged_through from ${organizations} where id = ${organization}), 0)`;
}

/** The numbering goes on even when the retention has removed every event. */
export function lastEventSeq(organization: string | SQL): SQL {
  return sql`coalesce((select max(seq) from ${events} where organization = ${organization}), ${purgedThrough(organization)})`;
}

/** The statements that record events. They go in the same batch as the change that they describe. */
export function record(organization: string, origin: Origin, list: NewEvent[]): Statement[] {
  return jsonChunks(list).map((chunk) =>
    recordFrom(
      organization,
      origin,
      sql`select key + 1 as place, value ->> 'type' as type, value ->> 'resourceType' as resource_type,
        value ->> 'resourceId' as resource_id, value -> 'data' as data from json_each(${chunk})`,
    ),
  );
}
