import { type Caller, tenantOf, typeIn } from "../../directory/caller.ts";
import { type Resource, represent } from "../../directory/resource.ts";
import type { Entrance } from "../../gateway/authenticate.ts";
import { draftCreation, draftReplacement } from "../../scim/edit/body.ts";
import type { Draft } from "../../scim/edit/draft.ts";
import type { Current } from "../../scim/edit/editor.ts";
import { draftPatch, type Operation } from "../../scim/edit/patch.ts";
import type { Json, JsonObject } from "../../scim/json.ts";
import { type Projection, projection, type Selection } from "../../scim/projection.ts";
import type { ResourceType } from "../../scim/schemas/catalog.ts";

/** How a SCIM-like wire format reads and shows resources. The handlers in this folder serve any of them. */
export interface Dialect extends Entrance {
  create(type: ResourceType, body: Json): Draft;
  replace(type: ResourceType, current: Current, body: Json): Draft;
  patch(type: ResourceType, current: Current, operations: Operation[]): Draft;
  represent(resource: Resource, baseUrl: string): JsonObject;
}

export const STANDARD: Dialect = {
  format: "scim",
  basePath: (c) => (c.req.param("org") === undefined ? "/scim/v2" : `/orgs/${c.req.param("org")}/scim/v2`),
  create: draftCreation,
  replace: (type, current, body) => draftReplacement(type, current.document, body),
  patch: draftPatch,
  represent,
};

/** Shows resources, each by the schemas of its own organization. */
export function presenter(dialect: Dialect, caller: Caller, selection: Selection): (resource: Resource) => JsonObject {
  const projections = new Map<ResourceType, Projection>();
  return (resource) => {
    const type = typeIn(tenantOf(caller, resource.organization), resource.type);
    const shown = projections.get(type) ?? projection(type, selection);
    projections.set(type, shown);
    return shown.apply(dialect.represent(resource, caller.baseUrl));
  };
}
