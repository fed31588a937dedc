import { quoted, ScimError } from "./errors.ts";
import { type Path, resolvePath, toLeaf } from "./path.ts";
import { isSecret } from "./schemas/attribute.ts";
import type { ResourceType } from "./schemas/catalog.ts";

/** Resolves `sortBy` (RFC 7644 §3.4.2.3). Null when only one of `otherTypes` has the attribute. */
export function parseSortBy(name: string, type: ResourceType, otherTypes: ResourceType[] = []): Path | null {
  const named = resolvePath(type, name);
  if (!named && otherTypes.some((other) => resolvePath(other, name))) return null;
  const refuse = (cause: string): ScimError =>
    new ScimError("invalidValue", `Cannot sort by ${quoted(name)}: ${cause}.`);
  if (!named) throw refuse("there is no such attribute");
  const path = toLeaf(named);
  if (!path) throw refuse("it is complex, so name one of its sub-attributes");
  if (path.some(isSecret)) throw refuse("it is never returned");
  return path;
}
