import { type Caller, catalogOf } from "../../directory/caller.ts";
import { notFound } from "../../directory/errors.ts";
import type { CallerHandler } from "../../gateway/authenticate.ts";
import { param, type Routes } from "../../gateway/router.ts";
import { MAX_BODY_BYTES } from "../../http/body.ts";
import { HttpError } from "../../http/errors.ts";
import { queryOf } from "../../http/parameters.ts";
import type { JsonObject } from "../../scim/json.ts";
import { LIMITS } from "../../scim/limits.ts";
import type { Attribute } from "../../scim/schemas/attribute.ts";
import { RESOURCE_TYPE_NAMES, schemasOf } from "../../scim/schemas/catalog.ts";
import { listBody, reply } from "./reply.ts";

const CORE = "urn:ietf:params:scim:schemas:core:2.0";

/** RFC 7643 §5 and RFC 9865 §4. */
function serviceProviderConfig({ baseUrl }: Caller): JsonObject {
  return {
    schemas: [`${CORE}:ServiceProviderConfig`],
    patch: { supported: true },
    bulk: { supported: true, maxOperations: LIMITS.bulkOperations, maxPayloadSize: MAX_BODY_BYTES },
    filter: { supported: true, maxResults: LIMITS.maxPageSize },
    changePassword: { supported: true },
    sort: { supported: true },
    etag: { supported: true },
    pagination: {
      cursor: true,
      index: true,
      defaultPaginationMethod: "index",
      defaultPageSize: LIMITS.defaultPageSize,
      maxPageSize: LIMITS.maxPageSize,
      cursorTimeout: LIMITS.cursorSeconds,
    },
    authenticationSchemes: [
      {
        type: "oauthbearertoken",
        name: "Bearer token",
        description: "A static token, or an access token from /connect/token by the client credentials grant.",
        specUri: "https://www.rfc-editor.org/info/rfc6750",
        primary: true,
      },
    ],
    meta: { resourceType: "ServiceProviderConfig", location: `${baseUrl}/ServiceProviderConfig` },
  };
}

/** RFC 7643 §6. */
function resourceTypes(caller: Caller): JsonObject[] {
  const catalog = catalogOf(caller);
  return RESOURCE_TYPE_NAMES.map((name) => ({
    schemas: [`${CORE}:ResourceType`],
    id: name,
    name,
    description: catalog[name].schema.description,
    endpoint: `/${name}s`,
    schema: catalog[name].schema.id,
    schemaExtensions: catalog[name].extensions.map(({ id, required }) => ({ schema: id, required })),
    meta: { resourceType: "ResourceType", location: `${caller.baseUrl}/ResourceTypes/${name}` },
  }));
}

function describeAttribute({ subAttributes, ...traits }: Attribute): JsonObject {
  return { ...traits, ...(subAttributes && { subAttributes: subAttributes.map(describeAttribute) }) };
}

/** RFC 7643 §7. */
function schemas(caller: Caller): JsonObject[] {
  return schemasOf(catalogOf(caller)).map(({ id, name, description, attributes }) => ({
    schemas: [`${CORE}:Schema`],
    id,
    name,
    description,
    attributes: attributes.map(describeAttribute),
    meta: {
      resourceType: "Schema",
      location: `${caller.baseUrl}/Schemas/${encodeURIComponent(id).replaceAll("%3A", ":")}`,
    },
  }));
}

/** RFC 7644 §4: a filter is refused, lest the client believe that it held. Other parameters are ignored. */
function discover(build: (caller: Caller, id: string) => JsonObject): { GET: CallerHandler } {
  return {
    GET(c, caller) {
      if (queryOf(c.req.raw).get("filter"))
        throw new HttpError(403, "notFilterable", "Discovery endpoints take no filter.");
      return reply(c, build(caller, param(c, "id")));
    },
  };
}

function pick(kind: string, items: JsonObject[], id: string): JsonObject {
  const found = items.find((item) => String(item.id).toLowerCase() === id.toLowerCase());
  if (!found) throw notFound(kind, id);
  return found;
}

export const DISCOVERY: Routes<CallerHandler> = {
  "/ServiceProviderConfig": discover(serviceProviderConfig),
  "/ResourceTypes": discover((caller) => listBody(resourceTypes(caller))),
  "/ResourceTypes/:id": discover((caller, id) => pick("Resource type", resourceTypes(caller), id)),
  "/Schemas": discover((caller) => listBody(schemas(caller))),
  "/Schemas/:id": discover((caller, id) => pick("Schema", schemas(caller), id)),
};
