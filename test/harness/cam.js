import { createHmac } from "node:crypto";
import { expect } from "vitest";
import { ENT, GROUP, USER } from "./gateway.js";

export const CAM_USER = "urn:ietf:params:scim:schemas:extension:cam:2.0:User";
export const CAM_GROUP = "urn:ietf:params:scim:schemas:extension:cam:2.0:Group";

let nonces = 1000;

export const sign = (key, text) => createHmac("sha256", key).update(text).digest("base64");

/** Calls as the agent would, with a signer that shares no code with the product. */
export function agent(gateway, account) {
  return (
    path,
    body = {},
    { nonce = ++nonces, ts = Date.now(), id = account.id, key = account.secret, origin = gateway.url, headers } = {},
  ) => {
    const text = `POST&${origin}/cam${path}?accountid=${id.toLowerCase()}&nonce=${nonce}&ts=${ts}`;
    const signed = { authorization: `Bearer ${sign(key, text)}`, "content-type": "application/json", ...headers };
    return gateway.http.post(`/cam${path}?ts=${ts}&accountId=${id}&nonce=${nonce}`, body, signed);
  };
}

const text = expect.any(String);

/** The fields that the specification marks as mandatory. */
export function expectMandatory(resource) {
  if (resource.meta.resourceType === "Group") {
    expect(resource).toMatchObject({ schemas: [GROUP, CAM_GROUP], id: text, displayName: text });
    for (const member of resource.members) expect(member.value).toEqual(text);
    return;
  }
  const flag = expect.any(Boolean);
  expect(resource).toMatchObject({
    schemas: [USER, ENT, CAM_USER],
    id: text,
    userName: text,
    active: flag,
    [CAM_USER]: { isPrivileged: flag },
  });
  for (const email of resource.emails) expect(email).toMatchObject({ value: text, primary: flag });
  expect(resource.emails.filter(({ primary }) => primary)).toHaveLength(1);
  for (const group of resource.groups) expect(group).toMatchObject({ value: text, displayName: text });
}
