import { beforeEach, expect, test } from "vitest";
import { ENT, expectScimError, fault, MESSAGES, must, patchOp, pathOf, startGateway } from "../../harness/gateway.js";

const gateway = await startGateway();
let org;
beforeEach(async () => {
  org = await gateway.organization();
});

const user = (bulkId, data) => ({ method: "POST", path: "/Users", bulkId, data: { userName: bulkId, ...data } });
const group = (bulkId, ...members) => ({
  method: "POST",
  path: "/Groups",
  bulkId,
  data: { displayName: bulkId, members: members.map((name) => ({ value: `bulkId:${name}` })) },
});
const bulk = async (Operations, rest) =>
  (await must(200, org.scim.post("/Bulk", { schemas: [`${MESSAGES}:BulkRequest`], Operations, ...rest }))).Operations;
const statuses = (results) => results.map(({ status }) => status).join(" ");
const idOf = (result) => result.location.split("/").pop();
const names = async () => (await org.list("/")).Resources.map((resource) => resource.userName ?? resource.displayName);

test("RFC 7644 §3.7: every method runs, in order, and reports where and how it ended", async () => {
  const [old, kept] = [await org.user({ userName: "reused" }), await org.user()];
  const results = await bulk([
    { method: "delete", path: pathOf(old) },
    user("reused"),
    { method: "PUT", path: pathOf(kept), version: kept.meta.version, data: { userName: "kept" } },
    {
      method: "PATCH",
      path: pathOf(kept),
      version: kept.meta.version,
      data: patchOp({ op: "add", path: "title", value: "T" }),
    },
  ]);
  expect(results).toEqual([
    { method: "DELETE", location: old.meta.location, status: "204" },
    { method: "POST", bulkId: "reused", location: expect.stringContaining("/Users/"), version: 'W/"1"', status: "201" },
    { method: "PUT", location: kept.meta.location, version: 'W/"2"', status: "200" },
    {
      method: "PATCH",
      location: kept.meta.location,
      status: "412",
      response: expect.objectContaining({ status: "412" }),
    },
  ]);
  expect(await names()).toEqual(["kept", "reused"]);
});

test("§3.7.2: references resolve in any order, and only where an id can stand", async () => {
  const results = await bulk([
    {
      method: "PATCH",
      path: "/Groups/bulkId:g",
      data: patchOp(
        { op: "add", path: "members", value: [{ value: "bulkId:b" }] },
        { op: "remove", path: 'members[value eq "bulkId:c"]' },
      ),
    },
    group("g", "a", "c"),
    user("a", { title: "bulkId:b", [ENT]: { manager: { value: "bulkId:b" } } }),
    user("b", { nickName: "bulkId:nothing" }),
    user("c"),
  ]);
  expect(statuses(results)).toBe("200 201 201 201 201");
  const [, g, a, b] = results.map(idOf);
  expect(new Set((await must(200, org.scim.get(`/Groups/${g}`))).members.map(({ value }) => value))).toEqual(
    new Set([a, b]),
  );
  expect(await must(200, org.scim.get(`/Users/${a}`))).toMatchObject({
    title: "bulkId:b",
    [ENT]: { manager: { value: b } },
  });
});

test("an operation waits for a later creation, which does not jump the delete that frees its name", async () => {
  const [old, crew] = [await org.user({ userName: "n" }), await org.group()];
  const members = (op) => ({ method: "PATCH", path: pathOf(crew), data: patchOp(op) });
  const results = await bulk([
    members({ op: "add", path: "members", value: "bulkId:n" }),
    members({ op: "remove", path: "members" }),
    { method: "DELETE", path: pathOf(old) },
    user("n"),
  ]);
  expect([statuses(results), await org.memberIds(crew)]).toEqual(["200 200 204 201", []]);
});

test("§3.7.1: a cycle is resolved", async () => {
  const results = await bulk([
    group("a", "b"),
    group("b", "a"),
    group("self", "self"),
    group("after", "a"),
    user("fine"),
  ]);
  expect(statuses(results)).toBe("201 201 201 201 201");
});

test("a bad operation fails alone, with what depends on it", async () => {
  await org.user({ userName: "taken" });
  const results = await bulk([
    user("a"),
    user("taken"),
    user("twin", { userName: "A" }),
    user("bad", { active: 5 }),
    group("needs-taken", "taken"),
    group("needs-none", "none"),
    user("a", { userName: "same bulkId" }),
    { method: "GET", path: "/Users/x" },
    { method: "POST", path: "/Devices", data: {} },
    { method: "DELETE", path: "/Users/x" },
    null,
    group("g", "a"),
  ]);
  expect(statuses(results)).toBe("201 409 409 400 409 400 400 400 400 404 400 201");
  expect(results[1].response).toMatchObject({ schemas: [`${MESSAGES}:Error`], scimType: "uniqueness" });
  expect(results[1]).not.toHaveProperty("location");
  expect(await names()).toEqual(["taken", "a", "g"]);
});

test("failOnErrors stops at that error, even inside a shared batch", async () => {
  const doomed = await org.user({ userName: "taken" });
  const results = await bulk(
    [
      user("a"),
      user("taken"),
      user("b"),
      user("c", { active: 5 }),
      user("d"),
      { method: "DELETE", path: pathOf(doomed) },
    ],
    { failOnErrors: 2 },
  );
  expect(statuses(results)).toBe("201 409 201 400");
  expect(await names()).toEqual(["taken", "a", "b"]);
});

test("creations in a batch that D1 loses are each 503", async () => {
  await names();
  const reply = await org.scim.post("/Bulk", { Operations: [user("a"), user("b")] }, fault({ before: 1 }));
  expect([statuses(reply.body.Operations), await names()]).toEqual(["503 503", []]);
});

test("250 operations, 25 of them with passwords", async () => {
  const many = (length, passwords) =>
    Array.from({ length }, (_, n) => user(`u${n}`, n < passwords ? { PASSWORD: "secret" } : {}));
  expectScimError(await org.scim.post("/Bulk", { Operations: many(251, 0) }), 413, undefined, /250/);
  expectScimError(await org.scim.post("/Bulk", { Operations: many(26, 26) }), 413, undefined, /25 operations/);
  const wrapped = {
    method: "PATCH",
    path: "/Users/x",
    data: patchOp({ op: "add", path: "password", value: [{ value: "p" }] }),
  };
  expectScimError(await org.scim.post("/Bulk", { Operations: Array(26).fill(wrapped) }), 413);
  expectScimError(await org.scim.post("/Bulk", {}), 400, "invalidSyntax");
  expect(new Set((await bulk(many(250, 25))).map(({ status }) => status))).toEqual(new Set(["201"]));
});

test("a Bulk of nearly 4 MiB fits D1's limits", async () => {
  expect(
    statuses(await bulk(Array.from({ length: 16 }, (_, n) => user(`u${n}`, { title: "É".repeat(125_000) })))),
  ).toBe(Array(16).fill(201).join(" "));
});

test.each(["/users/ID", "Users/ID", "//USERS//ID/"])(
  "a deactivation at %s is not overtaken by an earlier PUT that waits",
  async (path) => {
    const person = await org.user();
    const results = await bulk([
      { method: "PUT", path: pathOf(person), data: { userName: "x", active: true, [ENT]: { manager: "bulkId:m" } } },
      {
        method: "PATCH",
        path: path.replace("ID", person.id),
        data: patchOp({ op: "replace", path: "active", value: false }),
      },
      user("m"),
    ]);
    expect(statuses(results)).toBe("200 200 201");
    expect(await org.read(person)).toMatchObject({ userName: "x", active: false });
  },
);

test("nor is a member's removal from a group that the request itself creates", async () => {
  const { id } = await org.user();
  const results = await bulk([
    group("g"),
    { method: "PUT", path: "/Groups/bulkId:g", data: { displayName: "g", members: [id, "bulkId:m"] } },
    { method: "PATCH", path: "/groups/bulkId:g/", data: patchOp({ op: "remove", path: "members", value: [id] }) },
    user("m"),
  ]);
  expect((await org.list(`/Groups/${idOf(results[0])}`)).members).toMatchObject([{ value: idOf(results[3]) }]);
});
