import type { Parameters } from "../../http/parameters.ts";
import { ScimError } from "../../scim/errors.ts";
import { asList, type Json, type JsonObject, valueAt } from "../../scim/json.ts";
import { LIMITS } from "../../scim/limits.ts";
import type { Selection } from "../../scim/projection.ts";

/** Where parameters come from: a query string, or the body of a POST to `.search`. */
export interface Source {
  one(name: string): Json | undefined;
  all(name: string): Json[];
}

export function fromQuery(query: Parameters): Source {
  return { one: (name) => query.get(name), all: (name) => query.all(name) };
}

export function fromBody(body: JsonObject): Source {
  return { one: (name) => valueAt(body, name) ?? undefined, all: (name) => asList(valueAt(body, name)) };
}

/** RFC 7644 §3.4.2 and §3.4.3, and RFC 9865. */
export interface Search {
  filter?: string;
  sortBy?: string;
  isDescending: boolean;
  startIndex: number;
  count?: number;
  /** Empty on the first page of a cursor. */
  cursor?: string;
  selection: Selection;
}

const MAX_SELECTED = 500;

function text(source: Source, name: string): string | undefined {
  const value = source.one(name);
  if (value === undefined || typeof value === "string") return value?.trim();
  throw new ScimError(name === "filter" ? "invalidFilter" : "invalidValue", `"${name}" must be a string.`);
}

export function integer(source: Source, name: string): number | undefined {
  const value = source.one(name);
  if (value === undefined || value === "") return undefined;
  const number = typeof value === "string" && /^\s*[+-]?\d+\s*$/.test(value) ? Number(value) : value;
  if (typeof number !== "number" || Math.trunc(number) !== number) {
    throw new ScimError("invalidValue", `"${name}" must be a whole number.`);
  }
  return Math.min(number, Number.MAX_SAFE_INTEGER - 2 * LIMITS.maxPageSize);
}

function names(source: Source, name: string): string[] {
  const found = source.all(name).flatMap((value) => {
    if (typeof value !== "string") throw new ScimError("invalidValue", `"${name}" must be a list of attribute names.`);
    return value.split(",").map((each) => each.trim());
  });
  if (found.length > MAX_SELECTED)
    throw new ScimError("invalidValue", `"${name}" may have at most ${MAX_SELECTED} names.`);
  return found.filter((each) => each !== "");
}

export function readSelection(source: Source): Selection {
  return { attributes: names(source, "attributes"), excludedAttributes: names(source, "excludedAttributes") };
}

/** Numbers out of range are brought into it (RFC 7644 §3.4.2.4). */
export function readSearch(source: Source): Search {
  const sortOrder = text(source, "sortOrder")?.toLowerCase() || "ascending";
  if (!/^(?:asc|desc)(?:ending)?$/.test(sortOrder)) {
    throw new ScimError("invalidValue", '"sortOrder" must be ascending or descending.');
  }
  const sortBy = text(source, "sortBy") || undefined;
  const [startIndex, count, cursor] = [
    Math.max(1, integer(source, "startIndex") ?? 1),
    integer(source, "count"),
    text(source, "cursor"),
  ];
  if (cursor !== undefined && startIndex > 1)
    throw new ScimError("invalidValue", 'Page by "cursor" or by "startIndex", not both.');
  return {
    filter: text(source, "filter") || undefined,
    sortBy,
    isDescending: sortBy !== undefined && sortOrder.startsWith("desc"),
    startIndex,
    count: count === undefined ? undefined : Math.min(Math.max(0, count), LIMITS.maxPageSize),
    cursor,
    selection: readSelection(source),
  };
}

/** The versions in If-Match or If-None-Match, weak or not. Undefined for no header, and for `*`, which any matches. */
export function versionsIn(header: string | undefined): number[] | undefined {
  if (header === undefined || /^\s*\*?\s*$/.test(header)) return undefined;
  return header.split(",").map((tag) => Number(/^\s*(?:W\/)?"?(\d+)"?\s*$/i.exec(tag)?.[1] ?? -1));
}
