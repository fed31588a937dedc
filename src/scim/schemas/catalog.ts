import { type Attribute, attribute, type Extension, type ResourceTypeName, type Schema } from "./attribute.ts";
import { CAM_GROUP_EXTENSION, CAM_USER_EXTENSION } from "./cam.ts";
import { COMMON_ATTRIBUTES } from "./common.ts";
import { CREW_EXTENSION } from "./crew.ts";
import { ENTERPRISE_EXTENSION } from "./enterprise.ts";
import { GROUP_SCHEMA } from "./group.ts";
import { USER_SCHEMA } from "./user.ts";

export interface ResourceType {
  name: ResourceTypeName;
  schema: Schema;
  extensions: Extension[];
  /** The whole resource as one complex attribute, in which each extension is a child named by its URN. */
  root: Attribute;
}

/** The resource types as one organization sees them. */
export type Catalog = Record<ResourceTypeName, ResourceType>;

export const RESOURCE_TYPE_NAMES = ["User", "Group"] as const;

/** The attribute that is unique among an organization's resources of a type. */
export const NAME_ATTRIBUTE = { User: "userName", Group: "displayName" } as const;

/** The attribute that shows membership. It is kept as rows, not in the resource's document. */
export const LINK_ATTRIBUTE = { User: "groups", Group: "members" } as const;

const BUILT_IN_EXTENSIONS = [ENTERPRISE_EXTENSION, CAM_USER_EXTENSION, CAM_GROUP_EXTENSION, CREW_EXTENSION];

export function resourceType(name: ResourceTypeName, schema: Schema, allExtensions: Extension[]): ResourceType {
  const extensions = allExtensions.filter((extension) => extension.resourceType === name);
  const containers = extensions.map(({ id, description, required, attributes }) =>
    attribute(id, description, { required, subAttributes: attributes }),
  );
  const subAttributes = [...COMMON_ATTRIBUTES, ...schema.attributes, ...containers];
  return { name, schema, extensions, root: attribute(name, schema.description, { subAttributes }) };
}

function build(declared: Extension[]): Catalog {
  const extensions = [...BUILT_IN_EXTENSIONS, ...declared];
  return {
    User: resourceType("User", USER_SCHEMA, extensions),
    Group: resourceType("Group", GROUP_SCHEMA, extensions),
  };
}

export const STANDARD_CATALOG: Catalog = build([]);

const built = new WeakMap<Extension[], Catalog>();

export function catalogWith(declared: Extension[]): Catalog {
  if (declared.length === 0) return STANDARD_CATALOG;
  const catalog = built.get(declared) ?? build(declared);
  built.set(declared, catalog);
  return catalog;
}

export function schemasOf(catalog: Catalog): Schema[] {
  return RESOURCE_TYPE_NAMES.flatMap((name) => [catalog[name].schema, ...catalog[name].extensions]);
}
