import { type Caller, typeIn } from "../../directory/caller.ts";
import { type Creation, prepareCreation } from "../../directory/create.ts";
import { homeOf } from "../../directory/rules.ts";
import type { Edit } from "../../directory/update.ts";
import { requireObject } from "../../scim/edit/body.ts";
import { readOperations } from "../../scim/edit/patch.ts";
import type { Json } from "../../scim/json.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import type { Dialect } from "./dialect.ts";

// What a body means, for single requests and for the operations of a Bulk alike.

export function creationFrom(dialect: Dialect, caller: Caller, type: ResourceTypeName, body: Json): Promise<Creation> {
  const tenant = homeOf(caller, type, body);
  return prepareCreation(tenant, type, dialect.create(typeIn(tenant, type), body));
}

export function editFrom(dialect: Dialect, method: "PUT" | "PATCH", body: Json): Edit {
  requireObject(body);
  if (method === "PUT") return (type, current) => dialect.replace(type, current, body);
  const operations = readOperations(body);
  return (type, current) => dialect.patch(type, current, operations);
}
