import { linkChange } from "../scim/edit/draft.ts";
import type { Caller } from "./caller.ts";
import { DirectoryError, notFound } from "./errors.ts";
import type { Resource } from "./resource.ts";
import { type Edit, updateResource } from "./update.ts";

// The single changes that several wire formats have a route for.

export async function setActive(caller: Caller, userId: string, active: boolean): Promise<Resource> {
  const edit: Edit = (_, { document }) => ({ document: { ...document, active } });
  return (await updateResource(caller, "User", userId, edit, { withLinks: true })).resource;
}

/** Succeeds when the membership already is as wanted. Both the user and the group must exist. */
export async function setMembership(
  caller: Caller,
  { groupId, userId, isMember }: { groupId: string; userId: string; isMember: boolean },
): Promise<void> {
  const edit: Edit = (_, { document }) => ({
    document,
    links: linkChange({ [isMember ? "add" : "remove"]: [groupId] }),
  });
  try {
    await updateResource(caller, "User", userId, edit, { withLinks: false, refuseUnknown: true });
  } catch (error) {
    throw error instanceof DirectoryError && error.fault === "unknownLink" ? notFound("Group", groupId) : error;
  }
}
