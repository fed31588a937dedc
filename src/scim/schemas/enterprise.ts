import { attribute, type Extension } from "./attribute.ts";

export const ENTERPRISE_URN = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/** RFC 7643 §4.3. */
export const ENTERPRISE_EXTENSION: Extension = {
  id: ENTERPRISE_URN,
  name: "EnterpriseUser",
  description: "Where a user sits in an organization.",
  resourceType: "User",
  required: false,
  attributes: [
    attribute("employeeNumber", "The number or code that the employer uses for the person."),
    attribute("costCenter", "The cost center."),
    attribute("organization", "The organization."),
    attribute("division", "The division."),
    attribute("department", "The department."),
    attribute("manager", "Whom the person reports to. Kept as sent: the manager need not exist yet.", {
      subAttributes: [
        attribute("value", "The manager's id."),
        attribute("$ref", "The manager's URL.", { type: "reference", referenceTypes: ["User"] }),
        attribute("displayName", "The manager's name."),
      ],
    }),
  ],
};
