const CORE = "urn:ietf:params:scim:schemas:core:2.0";
const MESSAGES = "urn:ietf:params:scim:api:messages:2.0";

export const user = (n) => ({
  schemas: [`${CORE}:User`],
  userName: `person${n}@example.com`,
  externalId: `ext-${n}`,
  displayName: `Given${n} Family${n}`,
  name: { givenName: `Given${n}`, familyName: `Family${n}` },
  title: "Engineer",
  active: true,
  emails: [{ value: `mail${n}@example.com`, type: "work", primary: true }],
});

export const group = (displayName) => ({ schemas: [`${CORE}:Group`], displayName });

export const patch = (operation) => ({ schemas: [`${MESSAGES}:PatchOp`], Operations: [operation] });

export const addMembers = (ids) => patch({ op: "add", path: "members", value: ids.map((value) => ({ value })) });

export const bulk = (users) => ({
  schemas: [`${MESSAGES}:BulkRequest`],
  Operations: users.map((data, n) => ({ method: "POST", path: "/Users", bulkId: `b${n}`, data })),
});
