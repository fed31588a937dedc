import { comparable, facetOf } from "../compare.ts";
import { conjuncts, type Filter } from "../filter/tree.ts";
import { isObject, type Json, type JsonObject, sameJson, valueAt, withEntry } from "../json.ts";
import { type Attribute, subAttribute } from "../schemas/attribute.ts";

/** At most one value is primary (RFC 7643 §2.4): the first of those just written that claims to be. */
export function withOnePrimary(list: Attribute, values: Json[], written: Json[]): Json[] {
  const isPrimary = (value: Json): value is JsonObject => valueAt(value, "primary") === true;
  const winner = list.type === "complex" ? written.find(isPrimary) : undefined;
  if (!winner) return values;
  return values.map((value) => (value !== winner && isPrimary(value) ? withEntry(value, "primary", false) : value));
}

const identities = new WeakMap<JsonObject, string>();

/** What makes two values of a list the same entry: `value` and `type` where there are such, else everything. */
function identity(list: Attribute, value: Json): string {
  if (!isObject(value)) return JSON.stringify(comparable(value, facetOf(list)) ?? value);
  let found = identities.get(value);
  if (found === undefined) {
    const isLabelled = value.value !== undefined && subAttribute(list, "primary") !== undefined;
    const parts = list.subAttributes
      ?.filter(({ name }) => (isLabelled ? name === "value" || name === "type" : name !== "primary"))
      .map((sub) => comparable(valueAt(value, sub.name), facetOf(sub)) ?? valueAt(value, sub.name));
    found = JSON.stringify(parts ?? value);
    identities.set(value, found);
  }
  return found;
}

/** Appends values. One that is already there is not added again (RFC 7644 §3.5.2.1), but brings its other parts. */
export function appended(list: Attribute, current: Json[], added: Json[]): Json[] {
  const values = [...current];
  const wanted = new Set(added.map((value) => identity(list, value)));
  const places = new Map<string, number>();
  current.forEach((value, place) => {
    const key = identity(list, value);
    if (wanted.has(key)) places.set(key, place);
  });
  const written = new Set<number>();
  for (const value of added) {
    const key = identity(list, value);
    const place = places.get(key) ?? values.length;
    const twin = values[place];
    values[place] = isObject(twin) && isObject(value) ? { ...twin, ...value } : (twin ?? value);
    places.set(key, place);
    if (valueAt(value, "primary") === true) written.add(place);
  }
  return withOnePrimary(
    list,
    values,
    values.filter((_, place) => written.has(place)),
  );
}

/** Whether a `remove` that lists `sample` means this value: by `value` and `type` if given, else by all that is. */
export function resembles(list: Attribute, value: Json, sample: Json): boolean {
  if (!isObject(sample)) return identity(list, value) === identity(list, sample);
  return Object.entries(sample).every(([name, part]) => {
    if (sample.value !== undefined && name !== "value" && name !== "type") return true;
    const facet = facetOf(subAttribute(list, name) ?? list);
    const actual = valueAt(value, name);
    return sameJson(comparable(actual, facet) ?? actual, comparable(part, facet) ?? part);
  });
}

/** The value that a filter of `eq` terms describes: `type eq "work"` gives `{ type: "work" }`. */
export function describedBy(filter: Filter): JsonObject | undefined {
  let described: JsonObject = {};
  for (const term of conjuncts(filter)) {
    const isWrapped = term.kind === "some" && term.where.kind === "compare" && term.where.path.length === 0;
    const test = isWrapped ? term.where : term;
    const name = "path" in term ? term.path[0]?.name : undefined;
    if (test.kind !== "compare" || test.operator !== "eq" || name === undefined) return undefined;
    if (valueAt(described, name) !== undefined) return undefined;
    described = withEntry(described, name, test.literal);
  }
  return described;
}
