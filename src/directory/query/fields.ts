import { type SQL, sql } from "drizzle-orm";
import type { Facet } from "../../scim/compare.ts";
import type { Path } from "../../scim/path.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import { LINK_ATTRIBUTE, NAME_ATTRIBUTE } from "../../scim/schemas/catalog.ts";
import { LAST_MODIFIED, VERSION } from "../rows.ts";
import { FACET_KEYS } from "../search-document.ts";

/** Where the paths of a filter are looked up: a resource's row, one value of a list, or a linked resource. */
export interface Fields {
  /** The value at a path in one of its forms, or NULL. A list on the way stands for its primary or first value. */
  value(path: Path, facet: Facet): SQL;
  has(path: Path): SQL;
  /** The list at a path, as a table for FROM. */
  list(path: Path): SQL;
}

/** Names have passed the patterns for attributes and URNs, which allow no quotes; they are escaped all the same. */
export function jsonPath(path: Path, suffix = ""): SQL {
  const steps = path.map(({ name }) => `.${JSON.stringify(name.toLowerCase())}`).join("[0]");
  return sql.raw(`'${`$${steps}${suffix}`.replaceAll("'", "''")}'`);
}

/** The fields of a node of a search document. */
export function jsonFields(node: SQL): Fields {
  const form = (path: Path, facet: Facet): SQL =>
    sql`(${node}->>${jsonPath(path, `${path.length > 0 ? "[0]" : ""}."${FACET_KEYS[facet]}"`)})`;
  return {
    value: (path, facet) =>
      facet === "exact" ? sql`coalesce(${form(path, "exact")}, ${form(path, "folded")})` : form(path, facet),
    has: (path) => sql`${node}->${jsonPath(path)} notnull`,
    list: (path) => sql`json_each(${node}, ${jsonPath(path)})`,
  };
}

export const dotted = (path: Path): string => path.map((step) => step.name).join(".");

/** Columns that always have a value, in front of other fields. */
function withColumns(columns: Map<string, SQL>, others: Fields): Fields {
  return {
    value: (path, facet) => columns.get(dotted(path)) ?? others.value(path, facet),
    has: (path) => (columns.has(dotted(path)) ? sql`1` : others.has(path)),
    list: others.list,
  };
}

const ROW_COLUMNS: [string, SQL][] = [
  ["id", sql`r.id`],
  ["meta", sql`r.id`],
  ["meta.resourceType", sql`r.type`],
  ["meta.created", sql`r.created_at`],
  ["meta.lastModified", LAST_MODIFIED],
  ["meta.version", sql`('W/"' || ${VERSION} || '"')`],
];

/** The fields of the row `r`. */
export function rowFields(type: ResourceTypeName, baseUrl: string): Fields {
  const columns = new Map(ROW_COLUMNS)
    .set(NAME_ATTRIBUTE[type], sql`r.name_key`)
    .set("meta.location", sql`(${baseUrl} || '/' || r.type || 's/' || r.id)`);
  return withColumns(columns, jsonFields(sql`r.search`));
}

/** The fields of one of a resource's members or groups, which is the row `x`. */
export function linkFields(type: ResourceTypeName, baseUrl: string): Fields {
  const display = sql`iif(x.type = 'Group', x.name_key, coalesce(x.search ->> '$.displayname[0]."~"', x.name_key))`;
  const columns = new Map([
    ["", sql`x.id`],
    ["value", sql`x.id`],
    ["$ref", sql`(${baseUrl} || '/' || x.type || 's/' || x.id)`],
    ["display", display],
    ["type", type === "User" ? sql`'direct'` : sql`lower(x.type)`],
  ]);
  return withColumns(columns, jsonFields(sql`null`));
}

export function isLinkPath(type: ResourceTypeName, path: Path): boolean {
  return path[0]?.name === LINK_ATTRIBUTE[type];
}

/** Whether the values at a path are read from `search`, and not from a column or from other rows. */
export function isInSearchDocument(type: ResourceTypeName, path: Path): boolean {
  return !["id", "meta", NAME_ATTRIBUTE[type], LINK_ATTRIBUTE[type]].includes(path[0]?.name ?? "id");
}
