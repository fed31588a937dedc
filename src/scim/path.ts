import { quoted, ScimError } from "./errors.ts";
import { isObject, type Json, type JsonObject } from "./json.ts";
import { type Attribute, type Extension, subAttribute, undeclared } from "./schemas/attribute.ts";
import { type ResourceType, STANDARD_CATALOG, schemasOf } from "./schemas/catalog.ts";

/** The definitions from a resource down to one attribute: extension, attribute, sub-attribute. */
export type Path = Attribute[];

/** What tells where an undeclared URN ends and its attribute's name begins. */
export interface Clues {
  document?: JsonObject;
  value?: Json;
}

export const SCHEMA_URI = /^[a-z][a-z\d+.-]*:[\w:./~%+=@$!*;#-]+$/i;

/** Resolves `name.givenName`, `urn:…:manager.value` or a bare `manager` (RFC 7644 §3.10). Undefined if unknown. */
export function resolvePath(type: ResourceType, text: string, clues: Clues = {}): Path | undefined {
  if (!text.includes(":")) return resolveBelow(type.root, text) ?? resolveInExtensions(type, text);
  const urn = longestPrefix([type.schema.id, ...type.extensions.map((extension) => extension.id)], text);
  if (urn === undefined) return resolveUndeclared(text, clues);
  const container = subAttribute(type.root, urn);
  return resolveAfterUrn(container ? [container] : [], container ?? type.root, text.slice(urn.length));
}

/** Resolves dotted names under one attribute. */
export function resolveBelow(parent: Attribute, text: string): Path | undefined {
  const path: Path = [];
  const names = text.split(".");
  if (names.length > 2) return undefined;
  for (const name of names) {
    const child = subAttribute(path.at(-1) ?? parent, name);
    if (!child) return undefined;
    path.push(child);
  }
  return path;
}

/** A complex attribute named alone stands for its `value`, when it has one. */
export function toLeaf(path: Path): Path | undefined {
  const last = path.at(-1);
  if (last?.type !== "complex") return last && path;
  const value = last.name.includes(":") ? undefined : subAttribute(last, "value");
  return value && [...path, value];
}

function resolveAfterUrn(prefix: Path, parent: Attribute, rest: string): Path | undefined {
  const below = rest === "" ? [] : resolveBelow(parent, rest.slice(1));
  return below && [...prefix, ...below];
}

function longestPrefix(urns: string[], text: string): string | undefined {
  const lower = text.toLowerCase();
  return urns
    .filter((urn) => lower.startsWith(urn.toLowerCase()) && /^(?:$|[:.][a-z$_])/.test(lower.slice(urn.length)))
    .sort((a, b) => b.length - a.length)[0];
}

function resolveInExtensions(type: ResourceType, text: string): Path | undefined {
  const among = (extensions: Extension[]): Path[] =>
    extensions.flatMap(({ id }) => {
      const container = subAttribute(type.root, id);
      const below = container && resolveBelow(container, text);
      return container && below ? [[container, ...below]] : [];
    });
  const preferred = among(type.extensions.filter((extension) => !extension.yields));
  const found = preferred.length > 0 ? preferred : among(type.extensions);
  if (found.length > 1) {
    throw new ScimError("invalidPath", `More than one extension has ${quoted(text)}. Put the URN in front of it.`);
  }
  return found[0];
}

const STANDARD_URNS = schemasOf(STANDARD_CATALOG).map((schema) => schema.id);
const ENDS_IN_TYPE = /:(?:user|group)$/i;

function resolveUndeclared(text: string, { document = {}, value }: Clues): Path | undefined {
  // A standard schema that got this far belongs to the other resource type.
  if (!SCHEMA_URI.test(text) || longestPrefix(STANDARD_URNS, text)) return undefined;
  const beforeLastColon = text.slice(0, text.lastIndexOf(":"));
  const isWhole =
    ENDS_IN_TYPE.test(text) ||
    !SCHEMA_URI.test(beforeLastColon) ||
    (isObject(value) && !ENDS_IN_TYPE.test(beforeLastColon));
  const stored = Object.keys(document).filter((key) => key.includes(":"));
  const known = longestPrefix(stored, text);
  const urn = known && !text.includes(":", known.length + 1) ? known : isWhole ? text : beforeLastColon;
  const container = undeclared(urn);
  return resolveAfterUrn([container], container, text.slice(urn.length));
}
