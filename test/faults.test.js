import * as fc from "fast-check";
import { expect, test } from "vitest";
import { agent } from "./harness/cam.js";
import { Copy } from "./harness/feed.js";
import { bearer, client, fault, idsOf, must, patchOp, startGateway } from "./harness/gateway.js";

const gateway = await startGateway();
const org = await gateway.organization();
const http = client(gateway.url, bearer(org.token));
const cam = agent(gateway, await org.credential({ kind: "cam" }));

/** The directory as a set of plain facts, by name, so that the effect of a write is easy to state. */
function factsOf(resources) {
  const names = new Map(resources.map((each) => [each.id, each.userName ?? each.displayName]));
  return new Set(
    resources.flatMap(({ id, active, members, roles }) => [
      `${names.get(id)} exists`,
      ...(active === false ? [`${names.get(id)} is off`] : []),
      ...idsOf(members).map((member) => `${names.get(id)} has ${names.get(member)}`),
      ...idsOf(roles).map((role) => `${names.get(id)} plays ${role}`),
    ]),
  );
}

const set = (facts, fact, holds) => (holds ? facts.add(fact) : facts.delete(fact));
const forget = (facts, test) => [...facts].filter(test).map((fact) => facts.delete(fact));
const erase = (facts, name) => forget(facts, (fact) => fact.split(" ").includes(name));
const name = { givenName: "A", familyName: "B" };

/** Each write is how to send it, and what it must do to the facts. `u` and `g` are a user and a group that exist. */
const WRITES = [
  [
    ({ fresh }, h) =>
      http.post("/scim/v2/Users", { userName: fresh, externalId: fresh, emails: [{ value: fresh }] }, h),
    (facts, { fresh }) => facts.add(`${fresh} exists`),
  ],
  [
    ({ fresh }, h) =>
      http.post(`/people/companies/${org.id}/users`, `<User><userName>${fresh}</userName></User>`, {
        ...h,
        "content-type": "application/xml",
      }),
    (facts, { fresh }) => facts.add(`${fresh} exists`),
  ],
  [
    ({ fresh, g }, h) => http.post("/api/v2/Users", { userName: fresh, name, groups: [{ value: g.id }] }, h),
    (facts, { fresh, g }) => facts.add(`${fresh} exists`).add(`${g.displayName} has ${fresh}`),
  ],
  [
    ({ fresh, u }, h) => http.post("/scim_v2/Groups", { displayName: fresh, members: [{ value: u.id }] }, h),
    (facts, { fresh, u }) => facts.add(`${fresh} exists`).add(`${fresh} has ${u.userName}`),
  ],
  [
    ({ fresh }, h) =>
      http.post(
        "/scim/v2/Bulk",
        {
          Operations: [
            { method: "POST", path: "/Users", bulkId: "u", data: { userName: fresh } },
            { method: "POST", path: "/Groups", data: { displayName: `g${fresh}`, members: ["bulkId:u"] } },
          ],
        },
        h,
      ),
    (facts, { fresh }) => facts.add(`${fresh} exists`).add(`g${fresh} exists`).add(`g${fresh} has ${fresh}`),
  ],
  [
    ({ u, fresh, flag }, h) =>
      http.patch(
        `/scim/v2/Users/${u.id}`,
        patchOp({ op: "add", value: { roles: [{ value: fresh }], externalId: fresh, active: flag } }),
        h,
      ),
    (facts, { u, fresh, flag }) => set(facts.add(`${u.userName} plays ${fresh}`), `${u.userName} is off`, !flag),
  ],
  [
    ({ u, flag }, headers) =>
      cam("/users/update", { userId: u.id, Operations: [{ op: "Replace", path: "active", value: flag }] }, { headers }),
    (facts, { u, flag }) => set(facts, `${u.userName} is off`, !flag),
  ],
  [
    ({ u, g, flag }, headers) =>
      cam(
        "/groups/update",
        { groupId: g.id, Operations: [{ op: flag ? "Add" : "Remove", path: "members", value: u.id }] },
        { headers },
      ),
    (facts, { u, g, flag }) => set(facts, `${g.displayName} has ${u.userName}`, flag),
  ],
  [
    ({ u, g }, h) =>
      http.put(`/api/v2/Users/${u.id}`, { userName: u.userName, name, active: false, groups: [{ value: g.id }] }, h),
    (facts, { u, g }) =>
      forget(facts, (fact) => fact.endsWith(` has ${u.userName}`)) &&
      facts.add(`${g.displayName} has ${u.userName}`).add(`${u.userName} is off`),
  ],
  [
    ({ u, g }, h) => http.put(`/scim_v2/Groups/${g.id}`, { displayName: g.displayName, members: [{ value: u.id }] }, h),
    (facts, { u, g }) =>
      forget(facts, (fact) => fact.startsWith(`${g.displayName} has `)) &&
      facts.add(`${g.displayName} has ${u.userName}`),
  ],
  [
    ({ u }, h) => http.delete(`/people/companies/${org.id}/users/${u.id}`, h),
    (facts, { u }) => erase(facts, u.userName),
  ],
  [({ u }, headers) => cam("/users/remove", { userId: u.id }, { headers }), (facts, { u }) => erase(facts, u.userName)],
  [({ u }, h) => http.delete(`/scim_v2/Users/${u.id}`, h), (facts, { u }) => erase(facts, u.userName)],
  [({ g }, h) => http.delete(`/api/scim/v2/Groups/${g.id}`, h), (facts, { g }) => erase(facts, g.displayName)],
  [
    ({ g }, headers) => cam("/groups/remove", { groupId: g.id }, { headers }),
    (facts, { g }) => erase(facts, g.displayName),
  ],
];

const FAULTS = [{}, {}, { overloaded: true }, ...[1, 2, 3].flatMap((call) => [{ before: call }, { after: call }])];

test("after 1,000 random writes under faults, none is lost, half applied or applied twice", async () => {
  await org.seed(30, (n) => ({ userName: `first${n}@example.com` }));
  for (let n = 0; n < 30; n++) await org.group([], { displayName: `first${n}` });
  const step = fc.record({
    write: fc.constantFrom(...WRITES),
    plan: fc.constantFrom(...FAULTS),
    kv: fc.constantFrom("working", "stale", "down"),
    isCold: fc.boolean(),
    flag: fc.boolean(),
    pick: fc.nat(),
  });
  const copy = new Copy();
  const tally = { acknowledged: 0, lost: 0, committedUnacknowledged: 0 };
  let directory = await org.list("/", { count: 1000 });

  for (const [n, { write, plan, kv, isCold, flag, pick }] of (
    await fc.sample(step, { seed: 8, numRuns: 1000, unbiased: true })
  ).entries()) {
    const { User, Group } = Object.groupBy(directory.Resources, ({ meta }) => meta.resourceType);
    const subjects = { fresh: `n${n}@example.com`, flag, u: User[pick % User.length], g: Group[pick % Group.length] };
    const [send, effect] = write;
    const before = factsOf(directory.Resources);
    const intended = new Set(before);
    effect(intended, subjects);

    await gateway.control("kv", kv);
    if (isCold) await gateway.control("forget");
    const reply = await send(subjects, fault(plan));
    directory = await org.list("/", { count: 1000 });
    const after = factsOf(directory.Resources);
    const isSameAs = (facts) => facts.symmetricDifference(after).size === 0;

    const status = Number(reply.body?.Operations?.[0].status ?? reply.status);
    const about = `write ${WRITES.indexOf(write)} under ${JSON.stringify(plan)} gave ${status}`;
    expect(status < 300 || status === 503, about).toBe(true);
    if (reply.status === 503) expect(reply.headers.get("retry-after"), about).toBe("2");
    expect(isSameAs(intended) || (status === 503 && isSameAs(before)), about).toBe(true);
    tally[status < 300 ? "acknowledged" : isSameAs(before) ? "lost" : "committedUnacknowledged"]++;
  }

  for (const count of Object.values(tally)) expect(count).toBeGreaterThan(50);
  await copy.catchUp(gateway, org);
  copy.expectToEqual(directory);
  const events = (await org.events()).filter(({ type }) => /^(user|group)\./.test(type));
  expect(new Set(events.map(({ correlationId, type, resourceId }) => correlationId + type + resourceId)).size).toBe(
    events.length,
  );

  const lookups = await gateway.sql(
    "select r.id || ' ' || l.value as entry from lookups l left join resources r on r.seq = l.resource_seq",
  );
  const expected = directory.Resources.flatMap(({ id, externalId, emails }) =>
    [externalId ?? [], idsOf(emails)].flat().map((value) => `${id} ${value}`),
  );
  expect(lookups.map(({ entry }) => entry).sort()).toEqual(expected.sort());
  const miscounted =
    "select id from resources r where link_count <> (select count(*) from memberships where r.seq = iif(r.type = 'Group', group_seq, member_seq))";
  expect(await gateway.sql(miscounted)).toEqual([]);
});

test("a deactivation that is sent again after any fault ends as one deactivation", async () => {
  for (const plan of FAULTS) {
    const user = await org.user();
    const off = (headers) =>
      http.patch(`/scim/v2/Users/${user.id}`, patchOp({ op: "replace", path: "active", value: false }), headers);
    const { next } = await must(200, http.get("/events?after=latest"));
    await off(fault(plan));
    await must(200, off());
    expect((await org.events(next)).map(({ type }) => type)).toEqual(["user.deactivated"]);
  }
});
