import { v7 } from "uuid";
import type { JsonObject } from "../scim/json.ts";
import type { ResourceTypeName } from "../scim/schemas/attribute.ts";
import { LINK_ATTRIBUTE } from "../scim/schemas/catalog.ts";
import { GROUP_URN } from "../scim/schemas/group.ts";
import { USER_URN } from "../scim/schemas/user.ts";
import type { Names } from "../scim/write-only.ts";

/** A member of a group, or a group of a user. */
export interface Link {
  id: string;
  type: ResourceTypeName;
  display: string;
}

/** A user or a group. */
export interface Resource {
  /** Its place in creation order. Internal: it counts across organizations. */
  seq: number;
  id: string;
  organization: string;
  type: ResourceTypeName;
  created: number;
  lastModified: number;
  version: number;
  revision: number;
  /** Without the values that were written as write-only, whatever their schema says now. */
  document: JsonObject;
  /** If it has any such values: their attributes, and the document with them. Only an edit may look at this. */
  writeOnly?: { attributes: Names[]; whole: JsonObject };
  /** The `lastLogin` that Gangway set, if it has. */
  stampedLogin?: string;
  /** About the size of the document. */
  bytes: number;
  /** A user's can lag behind a huge change of members, so it only tells what reading the links would cost. */
  linkCount: number;
  /** Absent when they were not asked for, or are too many to have come with it. */
  links?: Link[];
}

/**
 * A UUID that starts with the time (RFC 9562 §5.7), so that new rows land together in the indexes on ids.
 * Given the time, the library keeps no counter, which would be shared between organizations.
 */
export function newResourceId(): string {
  return v7({ msecs: Date.now() });
}

const ID = /^[\da-f-]{36}$/;

/** Whether the text has the form of our ids. Anything else need not be looked up. */
export function couldBeId(text: string): boolean {
  return ID.test(text);
}

export function locationOf(baseUrl: string, { type, id }: Pick<Link, "type" | "id">): string {
  return `${baseUrl}/${type}s/${id}`;
}

export function etagOf({ version }: Pick<Resource, "version">): string {
  return `W/"${version}"`;
}

export function schemasIn(type: ResourceTypeName, document: JsonObject): string[] {
  return [type === "User" ? USER_URN : GROUP_URN, ...Object.keys(document).filter((key) => key.includes(":"))];
}

export function representLinks({ type, links = [] }: Pick<Resource, "type" | "links">, baseUrl: string): JsonObject[] {
  return links.map((link) => ({
    value: link.id,
    $ref: locationOf(baseUrl, link),
    display: link.display,
    type: type === "User" ? "direct" : link.type,
  }));
}

/** The resource as RFC 7643 shapes it, before any projection. Filters are evaluated against this. */
export function represent(resource: Resource, baseUrl: string): JsonObject {
  const { id, type, document, links } = resource;
  const showsLinks = links && (type === "Group" || links.length > 0);
  return {
    schemas: schemasIn(type, document),
    id,
    ...document,
    ...(showsLinks && { [LINK_ATTRIBUTE[type]]: representLinks(resource, baseUrl) }),
    meta: {
      resourceType: type,
      created: new Date(resource.created).toISOString(),
      lastModified: new Date(resource.lastModified).toISOString(),
      location: locationOf(baseUrl, resource),
      version: etagOf(resource),
    },
  };
}
