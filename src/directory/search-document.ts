import { type Facet, fold, parseInstant } from "../scim/compare.ts";
import { isObject, type Json, type JsonObject, valueAt } from "../scim/json.ts";

/** The key of each form of a value. None can be an attribute's name. */
export const FACET_KEYS: Record<Facet, string> = { folded: "~", exact: "=", instant: "@", number: "#", boolean: "?" };

/**
 * The copy of a document that SQL filters and sorts on, since SQLite can neither fold Unicode nor be trusted with
 * dates. Names are in lower case, empty values are gone, and every attribute is a list with its primary value first.
 * A simple value is an object of its comparable forms; `exact` is left out when it is the same as `folded`.
 *
 * It depends on no schema, so declaring or changing one needs no stored row to be rewritten.
 */
export function searchDocument(document: JsonObject): JsonObject {
  const entries = Object.entries(document).flatMap(([name, value]) => {
    const list = Array.isArray(value) ? primaryFirst(value.flat(Number.POSITIVE_INFINITY as 1)) : [value];
    const nodes = list.map(node).filter((found) => Object.keys(found).length > 0);
    return nodes.length > 0 && /^[a-z$]/i.test(name) ? [[name.toLowerCase(), nodes]] : [];
  });
  return Object.fromEntries(entries);
}

function primaryFirst(values: Json[]): Json[] {
  const place = values.findIndex((value) => valueAt(value, "primary") === true);
  return place > 0 ? [values[place] ?? null, ...values.toSpliced(place, 1)] : values;
}

function node(value: Json): JsonObject {
  if (isObject(value)) return searchDocument(value);
  if (typeof value === "boolean") return { [FACET_KEYS.boolean]: Number(value) };
  if (typeof value === "number") return { [FACET_KEYS.number]: value };
  if (typeof value !== "string" || value === "") return {};
  const [folded, instant] = [fold(value), parseInstant(value)];
  return {
    [FACET_KEYS.folded]: folded,
    ...(folded !== value && { [FACET_KEYS.exact]: value }),
    ...(instant !== undefined && { [FACET_KEYS.instant]: instant }),
  };
}
