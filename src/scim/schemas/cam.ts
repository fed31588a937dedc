import { attribute, type Extension } from "./attribute.ts";

export const CAM_USER_URN = "urn:ietf:params:scim:schemas:extension:cam:2.0:User";
export const CAM_GROUP_URN = "urn:ietf:params:scim:schemas:extension:cam:2.0:Group";

export const CAM_USER_EXTENSION: Extension = {
  id: CAM_USER_URN,
  name: "CamUser",
  description: "What an access review needs to know about an account.",
  resourceType: "User",
  required: false,
  yields: true,
  attributes: [
    attribute("lastLogin", "When the user last signed in.", { type: "dateTime" }),
    attribute("lastPasswordChanged", "When the password last changed.", { type: "dateTime", mutability: "readOnly" }),
    attribute("isPrivileged", "Whether the account has privileged access.", { type: "boolean" }),
  ],
};

export const CAM_GROUP_EXTENSION: Extension = {
  id: CAM_GROUP_URN,
  name: "CamGroup",
  description: "What an access review needs to know about a group.",
  resourceType: "Group",
  required: false,
  yields: true,
  attributes: [attribute("groupAccessRightInfo", "The roles, data and functions that the group gives access to.")],
};
