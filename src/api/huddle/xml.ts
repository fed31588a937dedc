import type { Element } from "@xmldom/xmldom";
import { malformed } from "../../http/errors.ts";
import { checkStorable } from "../../http/json.ts";
import { childrenOf, readXml, type Tag, writeXml, XML_DECLARATION } from "../../http/xml.ts";
import { quoted } from "../../scim/errors.ts";
import { asList, isObject, type Json, type JsonObject } from "../../scim/json.ts";
import { type Attribute, subAttribute } from "../../scim/schemas/attribute.ts";
import { STANDARD_CATALOG } from "../../scim/schemas/catalog.ts";

const XSI = "http://www.w3.org/2001/XMLSchema-instance";
const NAMESPACES = { "xmlns:xsd": "http://www.w3.org/2001/XMLSchema", "xmlns:xsi": XSI };

/** A `User` document as the JSON that it stands for. The schema says what is a list, and all values stay text. */
export async function readUser(request: Request): Promise<Json> {
  const root = await readXml(request);
  if (root.localName?.toLowerCase() !== "user") throw malformed("The root element must be User.");
  const user = valueIn(root, STANDARD_CATALOG.User.root) ?? {};
  checkStorable(user, "the body", 1);
  return user;
}

function valueIn(element: Element, attribute: Attribute | undefined): Json {
  if (/^(?:true|1)$/.test(element.getAttributeNS(XSI, "nil") ?? "")) return null;
  const children = childrenOf(element);
  const text = element.textContent ?? "";
  // Indentation must not make a second user of the same name.
  if (children.length === 0 && (attribute?.uniqueness ?? "none") !== "none") return text.trim();
  if (children.length === 0) return attribute?.type === "complex" && text.trim() === "" ? null : text;

  const parts = new Map<string, Json>();
  for (const child of children) {
    const name = child.localName ?? "";
    const definition = attribute && subAttribute(attribute, name);
    if (definition && parts.has(name)) throw malformed(`The element ${quoted(name)} is given twice.`);
    const items = definition?.multiValued ? childrenOf(child) : [];
    parts.set(name, items.length > 0 ? listIn(child, items, definition) : valueIn(child, definition));
  }
  return Object.fromEntries(parts);
}

/** A list's items each have an element, unless the list holds the parts of a single one directly. */
function listIn(list: Element, items: Element[], attribute: Attribute | undefined): Json[] {
  const parts = items.filter((item) => attribute && subAttribute(attribute, item.localName ?? ""));
  const isOneItem = parts.length === items.length;
  if (parts[0] && !isOneItem)
    throw malformed(`${quoted(parts[0].tagName)} belongs inside an item of ${quoted(list.tagName)}.`);
  return (isOneItem ? [list] : items).map((item) => valueIn(item, attribute));
}

function tagsOf(object: JsonObject): Tag[] {
  const tag = (name: string, value: Json): Tag => {
    if (Array.isArray(value)) return [name, {}, value.map((item) => tag(name.replace(/s$/, ""), item))];
    return [name, {}, isObject(value) ? tagsOf(value) : String(value)];
  };
  return Object.entries(object).map(([name, value]) => tag(name, value));
}

function listTags({ schemas, totalResults, Resources }: JsonObject): Tag[] {
  const users = asList(Resources).filter(isObject);
  const inList = ({ meta, ...user }: JsonObject): Tag[] =>
    tagsOf({ ...user, ...(isObject(meta) && { meta: { Location: meta.location ?? "" } }) });
  return [
    ["Schemas", {}, asList(schemas).map((urn) => ["string", {}, String(urn)])],
    ["TotalResults", {}, String(totalResults)],
    ["Resources", {}, users.map((user) => ["User", {}, inList(user)])],
  ];
}

/** A user, a list or an error. */
export function toXml(body: JsonObject): string {
  const root: Tag = body.Resources
    ? ["ListResponse", NAMESPACES, listTags(body)]
    : [body.id ? "User" : "Error", NAMESPACES, tagsOf(body)];
  return XML_DECLARATION + writeXml(root);
}
