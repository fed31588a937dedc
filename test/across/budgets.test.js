import { describe, expect, test } from "vitest";
import { bearer, client, clientForm, idsOf, must, patchOp, pathOf, query, startGateway } from "../harness/gateway.js";

const gateway = await startGateway();
const org = await gateway.organization();
const { scim } = org;

const ids = await org.seed(10_000, (n) => ({
  userName: `Person${n}@example.com`,
  externalId: `EXT-${n}`,
  title: n % 2 ? "Odd" : "Even",
  emails: [{ value: `Mail${n}@example.com`, type: "work" }],
}));
const everyone = await org.group(
  ids.map((id) => ({ id })),
  { displayName: "Everyone" },
);
const outsider = await org.user();
const small = await org.group([outsider], { displayName: "Small" });

async function usageOf(pending, status = 200) {
  const reply = await pending;
  expect(reply.status, reply.text.slice(0, 300)).toBe(status);
  return reply.usage;
}

describe("round trips", () => {
  test.each([
    `/Users/${ids[5]}`,
    `/Groups/${everyone.id}`,
    "/Groups",
    `/Users${query({ filter: 'title eq "odd"' })}`,
    "/ServiceProviderConfig",
    "/Schemas",
  ])("a warm read of %s is one", async (path) => {
    expect(await usageOf(scim.get(path))).toMatchObject({ calls: 1, kvReads: 0 });
  });

  test("a page of 100 users with their groups is one", async () => {
    const page = await scim.get("/Users");
    expect(page.body.Resources.map((user) => idsOf(user.groups))).toEqual(Array(100).fill([everyone.id]));
    expect(page.usage.calls).toBe(1);
  });

  test("a read that is warm only in KV is one", async () => {
    await gateway.control("forget");
    expect(await usageOf(scim.get(`/Users/${ids[0]}`))).toMatchObject({ calls: 1, kvReads: 1 });
  });

  test("a warm read with an access token is one", async () => {
    const { id, secret } = await org.credential({ kind: "client" });
    const form = clientForm({ id, secret });
    const { access_token } = await must(200, gateway.http.post("/connect/token", form));
    const read = () => usageOf(client(gateway.url, bearer(access_token)).get(`/scim/v2/Users/${ids[0]}`));
    expect([(await read()).calls, (await read()).calls]).toEqual([2, 1]);
  });

  test("a warm write is at most two", async () => {
    const created = await scim.post("/Users", { userName: "budget", password: "correct horse" });
    const user = created.body;
    const group = await scim.post("/Groups", { displayName: "Budget", members: [{ value: user.id }] });
    expect([created.usage.calls, group.usage.calls]).toEqual([1, 1]);
    const writes = [
      await usageOf(scim.put(pathOf(user), { userName: "budget2" })),
      await usageOf(org.patch(user, { op: "replace", path: "active", value: false })),
      await usageOf(scim.put(pathOf(group.body), { displayName: "Budget 2", members: [{ value: ids[1] }] })),
      await usageOf(org.patch(group.body, { op: "add", path: "members", value: [{ value: user.id }] }), 204),
      await usageOf(scim.delete(pathOf(user)), 204),
      await usageOf(scim.delete(pathOf(group.body)), 204),
    ];
    expect(writes.map(({ calls }) => calls)).toEqual([2, 2, 2, 1, 2, 2]);
  });
});

describe("rows read, with 10,000 users", () => {
  const without = { excludedAttributes: "members" };

  test("a read by id", async () => {
    expect((await usageOf(scim.get(`/Users/${ids[7000]}`))).rowsRead).toBeLessThanOrEqual(50);
    expect((await usageOf(scim.get(pathOf(everyone) + query(without)))).rowsRead).toBeLessThanOrEqual(50);
    expect(
      (await usageOf(scim.get(pathOf(everyone), { "if-none-match": everyone.meta.version }), 304)).rowsRead,
    ).toBeLessThanOrEqual(50);
  });

  test.each([
    ["/Users", `id eq "${ids[7000]}"`, ids[7000]],
    ["/Users", 'userName eq "PERSON7000@example.com"', ids[7000]],
    ["/Users", 'externalId eq "EXT-7000"', ids[7000]],
    ["/Users", 'emails.value eq "mail7000@example.com"', ids[7000]],
    ["/Users", 'emails eq "mail7000@example.com"', ids[7000]],
    ["/Users", 'emails[type eq "work"].value eq "mail7000@example.com"', ids[7000]],
    ["/Users", 'emails[type eq "work" and value eq "mail7000@example.com"]', ids[7000]],
    ["/Users", 'active eq true and userName eq "person7000@example.com"', ids[7000]],
    ["/Users", 'userName eq "nobody" or externalId eq "EXT-7000"', ids[7000]],
    ["/Users", 'userName sw "person7000"', ids[7000]],
    ["/Users", [..."abcdef", "person7000"].map((start) => `userName sw "${start}"`).join(" or "), ids[7000]],
    ["/Users", `id eq "${ids[7000]}" and groups eq "${everyone.id}"`, ids[7000]],
    ["/Users", `groups.value eq "${small.id}"`, outsider.id],
    ["/Users", `meta.created gt "${everyone.meta.created}"`, outsider.id],
    [
      "/Users",
      `meta.lastModified ge "${small.meta.lastModified}" and meta.lastModified le "${small.meta.lastModified}"`,
      outsider.id,
    ],
    ["/Groups", 'displayName eq "everyone"', everyone.id],
    ["/Groups", `id eq "${everyone.id}" and members eq "${ids[9000]}"`, everyone.id],
    ["/Groups", `id eq "${everyone.id}" and members[value eq "${outsider.id}"]`, undefined],
    ["/Groups", `members[value eq "${ids[9000]}"]`, everyone.id],
    ["/", 'userName eq "person7000@example.com"', ids[7000]],
  ])("%s with %s takes at most 50", async (endpoint, filter, expected) => {
    const reply = await scim.get(endpoint + query({ filter, ...without }));
    expect(idsOf(reply.body.Resources)).toEqual(expected ? [expected] : []);
    expect(reply.usage.rowsRead).toBeLessThanOrEqual(50);
  });

  test.each([
    ["alone", []],
    ["beside an `eq`", ['externalId eq "nobody"']],
  ])("an `or` of 25 ranges %s is served by index, and one of 26 by a scan", async (_, others) => {
    const rowsFor = async (length) => {
      const ranges = Array.from({ length }, (_, n) => `userName sw "person${7000 + n}"`);
      const reply = await scim.get(`/Users${query({ filter: [...others, ...ranges].join(" or ") })}`);
      expect(idsOf(reply.body.Resources)).toEqual(ids.slice(7000, 7000 + length));
      return reply.usage.rowsRead;
    };
    expect(await rowsFor(26)).toBeGreaterThan(10_000);
    expect(await rowsFor(25)).toBeLessThan(1000);
  });

  test("adding or removing one member of 10,000 takes at most 50", async () => {
    const value = [{ value: outsider.id }];
    for (const operation of [
      { op: "add", path: "members", value },
      { op: "remove", path: `members[value eq "${outsider.id}"]` },
      { op: "add", value: { members: value } },
      { op: "remove", path: "members", value },
    ]) {
      const { rowsRead, rowsWritten } = await usageOf(org.patch(everyone, operation), 204);
      expect(rowsRead).toBeLessThanOrEqual(50);
      expect(rowsWritten).toBeGreaterThan(0);
    }
  });

  test("an unfiltered total comes from a counter", async () => {
    const reply = await scim.get("/Users?count=0");
    expect(reply.body.totalResults).toBe(10_001);
    expect(reply.usage.rowsRead).toBeLessThanOrEqual(20);
  });

  test.each([
    {},
    { sortBy: "userName" },
    { sortBy: "meta.lastModified", sortOrder: "descending" },
    { sortBy: "meta.created" },
  ])("every cursor page of %j reads in proportion to its size", async (order) => {
    const seen = new Set();
    for (let cursor = ""; cursor !== undefined; ) {
      const page = await scim.get(`/Users${query({ ...order, count: 500, cursor })}`);
      expect(page.usage.rowsRead).toBeLessThanOrEqual(500 * 11);
      for (const { id } of page.body.Resources) seen.add(id);
      cursor = page.body.nextCursor;
    }
    expect(seen.size).toBe(10_001);
    expect((await usageOf(scim.get(`/Users${query({ ...order, count: 10 })}`))).rowsRead).toBeLessThanOrEqual(10 * 10);
  });

  test.each(['title eq "odd"', 'meta.lastModified gt "2020-01-01T00:00:00Z"'])(
    "later cursor pages of %s do not count again",
    async (filter) => {
      const first = await org.list("/Users", { filter, count: 20, cursor: "" });
      const second = await scim.get(`/Users${query({ filter, count: 20, cursor: first.nextCursor })}`);
      expect(second.body).toMatchObject({ totalResults: first.totalResults, itemsPerPage: 20 });
      expect(second.usage.rowsRead).toBeLessThanOrEqual(20 * 15);
    },
  );
});

describe("calls", () => {
  const bulk = (operation) => scim.post("/Bulk", { Operations: Array.from({ length: 250 }, (_, n) => operation(n)) });

  test("a full Bulk of creates takes at most 20, with duplicates and references among them", async () => {
    const reply = await bulk((n) =>
      n % 5 === 4
        ? {
            method: "POST",
            path: "/Groups",
            bulkId: `b${n}`,
            data: { displayName: `Bulk ${n}`, members: [{ value: `bulkId:b${n - 1}` }] },
          }
        : {
            method: "POST",
            path: "/Users",
            bulkId: `b${n}`,
            data: { userName: n % 5 ? `bulk${n}` : `person${n}@example.com` },
          },
    );
    expect(reply.body.Operations.map(({ status }) => status)).toEqual(
      Array.from({ length: 250 }, (_, n) => (n % 5 ? "201" : "409")),
    );
    expect(reply.usage.calls).toBeLessThanOrEqual(20);
  });

  test("one in which none fails takes one", async () => {
    const reply = await bulk((n) => ({ method: "POST", path: "/Users", data: { userName: `free${n}` } }));
    expect([new Set(reply.body.Operations.map(({ status }) => status)), reply.usage.calls]).toEqual([
      new Set(["201"]),
      1,
    ]);
  });

  test("the dearest Bulk stays under 1,000", async () => {
    const data = patchOp({ op: "remove", path: 'members[display eq "nobody"]' });
    const reply = await bulk(() => ({ method: "PATCH", path: pathOf(small), data }));
    expect(new Set(reply.body.Operations.map(({ status }) => status))).toEqual(new Set(["200"]));
    expect(reply.usage.calls).toBeLessThan(1000);
  });

  test("10,000 operations on members are one batch", async () => {
    const group = await org.group();
    const reply = await org.patch(group, ...ids.map((value) => ({ op: "add", path: "members", value: [{ value }] })));
    expect(reply).toMatchObject({ status: 204, usage: { calls: 1 } });
    expect(await org.memberIds(group)).toEqual(ids);
  });

  test.each([
    [
      "PATCH",
      200,
      (n) => patchOp({ op: "replace", path: "userName", value: n === 99 ? "person1@example.com" : `new${n}` }),
    ],
    ["PUT", 200, (n) => ({ userName: n === 99 ? "person1@example.com" : `newer${n}` })],
    ["DELETE", 204, () => undefined],
  ])("a full Bulk of %s takes at most 10, and its bad operations fail alone", async (method, status, data) => {
    const reply = await bulk((n) => ({
      method,
      path: `/Users/${n === 60 ? "nobody" : ids[9700 + n]}`,
      data: data(n),
      version: n === 170 ? 'W/"99"' : undefined,
    }));
    const failures = { 60: 404, 99: method === "DELETE" ? 204 : 409, 170: 412 };
    expect(reply.body.Operations.map((each) => Number(each.status))).toEqual(
      Array.from({ length: 250 }, (_, n) => failures[n] ?? status),
    );
    expect(reply.usage.calls).toBeLessThanOrEqual(10);
  });
});
