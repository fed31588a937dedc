import { type SQL, sql } from "drizzle-orm";
import { comparable, type Facet } from "../scim/compare.ts";
import { asList, type Json, type JsonObject, valueAt } from "../scim/json.ts";
import { CREW_URN } from "../scim/schemas/crew.ts";
import { command, jsonChunks, type Statement } from "../storage/statements.ts";
import { lookups, resources } from "../storage/tables.ts";

export interface LookedUp {
  /** What the `attribute` column holds. */
  key: string;
  path: string[];
  facet: Facet;
}

/** The attributes whose values are copied to the `lookups` table, where a filter finds them by index. */
export const LOOKED_UP: LookedUp[] = [
  { key: "externalId", path: ["externalId"], facet: "exact" },
  { key: "email", path: ["emails", "value"], facet: "folded" },
  { key: "contractStart", path: [CREW_URN, "contractStartDate"], facet: "exact" },
  { key: "contractEnd", path: [CREW_URN, "contractEndDate"], facet: "exact" },
];

type Entry = [id: string, attribute: string, value: string];

function entriesOf(id: string, document: JsonObject | undefined): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const { key, path, facet } of LOOKED_UP) {
    const values = path.reduce<Json[]>(
      (holders, name) => holders.flatMap((holder) => asList(valueAt(holder, name))),
      asList(document),
    );
    for (const value of values.map((raw) => comparable(raw, facet))) {
      if (typeof value === "string") entries.set(`${key} ${value}`, [id, key, value]);
    }
  }
  return entries;
}

/** Brings the lookups in line with changed documents. `before` or `after` is absent when the resource is. */
export function changeLookups(changes: { id: string; before?: JsonObject; after?: JsonObject }[]): Statement[] {
  const gone: Entry[] = [];
  const come: Entry[] = [];
  for (const { id, before, after } of changes) {
    const [old, next] = [entriesOf(id, before), entriesOf(id, after)];
    for (const [key, entry] of old) if (!next.has(key)) gone.push(entry);
    for (const [key, entry] of next) if (!old.has(key)) come.push(entry);
  }
  const rows = (chunk: string): SQL => sql`
    select r.organization, e.value ->> 1, e.value ->> 2, r.seq
    from json_each(${chunk}) e cross join ${resources} r on r.id = e.value ->> 0`;
  return [
    ...jsonChunks(gone).map((chunk) =>
      command(sql`delete from ${lookups} where (organization, attribute, value, resource_seq) in (${rows(chunk)})`),
    ),
    ...jsonChunks(come).map((chunk) =>
      command(sql`insert into ${lookups} (organization, attribute, value, resource_seq) ${rows(chunk)}`),
    ),
  ];
}
