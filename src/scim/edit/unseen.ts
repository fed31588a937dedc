import { asList, isObject, type Json, type JsonObject, orUnassigned, textAt, valueAt, withEntry } from "../json.ts";
import { type NameTree, treeOf } from "../projection.ts";
import { type Attribute, subAttribute } from "../schemas/attribute.ts";
import type { ResourceType } from "../schemas/catalog.ts";
import { withOnePrimary } from "./lists.ts";

/** For a PUT in a wire format that knows only some attributes: carries the others over from the old document. */
export function withUnknownKept(type: ResourceType, known: string[], before: JsonObject, sent: JsonObject): JsonObject {
  return keepParts(type.root, treeOf(type, known), before, sent);
}

function keepParts(parent: Attribute, known: NameTree, before: Json | undefined, sent: Json | undefined): JsonObject {
  let result = isObject(sent) ? sent : {};
  for (const [name, old] of Object.entries(isObject(before) ? before : {})) {
    const below = known.get(name.toLowerCase());
    if (below === true) continue;
    const attribute = subAttribute(parent, name);
    const given = valueAt(result, name);
    result = withEntry(
      result,
      name,
      attribute?.type === "complex" ? keep(attribute, below, old, given) : (given ?? old),
    );
  }
  return result;
}

function keep(attribute: Attribute, known: NameTree | undefined, old: Json, sent: Json | undefined): Json | undefined {
  if (!attribute.multiValued) return orUnassigned(keepParts(attribute, known ?? new Map(), old, sent));
  if (!known) return sent ?? old;
  // A value of a list is the same one if its `value` is. Each old one is matched once, in order.
  const twins = Map.groupBy(asList(old), (value) => textAt(value, "value"));
  const values = asList(sent).map((value) =>
    keepParts(attribute, known, twins.get(textAt(value, "value"))?.shift(), value),
  );
  const unseen = asList(old).filter((value) => textAt(value, "value") === undefined);
  return orUnassigned([...withOnePrimary(attribute, values, values), ...unseen]);
}
