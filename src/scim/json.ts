export type Json = string | number | boolean | null | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function asList(value: Json | undefined): Json[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

/** The object's own spelling of `name`. Attribute names ignore case (RFC 7643 §2.1). */
function keyOf(object: JsonObject, name: string): string | undefined {
  if (Object.hasOwn(object, name)) return name;
  // Most names that are asked for are absent, and lengths rule out most keys.
  for (const key of Object.keys(object))
    if (key.length === name.length && key.toLowerCase() === name.toLowerCase()) return key;
  return undefined;
}

/** Follows names, in any case, through nested objects. */
export function valueAt(value: Json | undefined, ...names: string[]): Json | undefined {
  let found = value;
  for (const name of names) {
    if (!isObject(found)) return undefined;
    const key = keyOf(found, name);
    found = key === undefined ? undefined : found[key];
  }
  return found;
}

export function textAt(value: Json | undefined, ...names: string[]): string | undefined {
  const found = valueAt(value, ...names);
  return typeof found === "string" ? found : undefined;
}

/** A copy with `name` set, or removed when the value is undefined. */
export function withEntry(object: JsonObject, name: string, value: Json | undefined): JsonObject {
  const key = keyOf(object, name) ?? name;
  if (value !== undefined) return { ...object, [key]: value };
  const { [key]: _removed, ...rest } = object;
  return rest;
}

/** Null, an empty list and an empty object all mean "unassigned" (RFC 7643 §2.5). */
export function orUnassigned<T extends Json>(value: T | undefined): T | undefined {
  if (value === null || (typeof value === "object" && (Array.isArray(value) ? value : Object.keys(value)).length === 0))
    return undefined;
  return value;
}

/** Deep equality, in which the order of keys does not count. */
export function sameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true;
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((x, i) => sameJson(x, b[i]));
  if (!isObject(a) || !isObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length && keys.every((key) => Object.hasOwn(b, key) && sameJson(a[key], b[key]))
  );
}
