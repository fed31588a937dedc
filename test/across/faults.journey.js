import * as fc from "fast-check";
import { expect, test } from "vitest";
import { agent } from "../harness/cam.js";
import { Copy } from "../harness/feed.js";
import { bearer, client, fault, idsOf, must, patchOp, startGateway } from "../harness/gateway.js";
import { LOOKUP_VALUE } from "../harness/lookups.js";
import { chance } from "../harness/storm.js";

const gateway = await startGateway();

async function tenant() {
  const org = await gateway.organization();
  const account = await org.credential({ kind: "cam" });
  return { org, http: client(gateway.url, bearer(org.token)), cam: agent(gateway, account) };
}

/** The directory as a set of plain facts, by name, so that the effect of a write is easy to state. */
function factsOf(resources) {
  const names = new Map(resources.map((each) => [each.id, each.userName ?? each.displayName]));
  return new Set(
    resources.flatMap(({ id, active, title, members, roles }) => [
      `${names.get(id)} exists`,
      ...(active === false ? [`${names.get(id)} is off`] : []),
      ...(title ? [`${names.get(id)} is titled ${title}`] : []),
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
const FORMATS = {
  scim: [
    [
      ({ http, fresh }, h) =>
        http.post("/scim/v2/Users", { userName: fresh, externalId: fresh, emails: [{ value: fresh }] }, h),
      (facts, { fresh }) => facts.add(`${fresh} exists`),
    ],
    [
      ({ http, fresh }, h) =>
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
      ({ http, u, fresh, flag }, h) =>
        http.patch(
          `/scim/v2/Users/${u.id}`,
          patchOp({ op: "add", value: { roles: [{ value: fresh }], externalId: fresh, active: flag } }),
          h,
        ),
      (facts, { u, fresh, flag }) => set(facts.add(`${u.userName} plays ${fresh}`), `${u.userName} is off`, !flag),
    ],
    [
      ({ http, u, g, flag }, h) =>
        http.patch(
          `/scim/v2/Groups/${g.id}`,
          patchOp({ op: flag ? "add" : "remove", path: "members", value: [{ value: u.id }] }),
          h,
        ),
      (facts, { u, g, flag }) => set(facts, `${g.displayName} has ${u.userName}`, flag),
    ],
    [({ http, u }, h) => http.delete(`/scim/v2/Users/${u.id}`, h), (facts, { u }) => erase(facts, u.userName)],
  ],
  huddle: [
    [
      ({ http, org, fresh }, h) =>
        http.post(`/people/companies/${org.id}/users`, `<User><userName>${fresh}</userName></User>`, {
          ...h,
          "content-type": "application/xml",
        }),
      (facts, { fresh }) => facts.add(`${fresh} exists`),
    ],
    [
      ({ http, org, u, fresh }, h) =>
        http.put(`/people/companies/${org.id}/users/${u.id}`, { userName: u.userName, title: fresh }, h),
      (facts, { u, fresh }) =>
        forget(facts, (fact) => fact.startsWith(`${u.userName} is titled `)) &&
        facts.add(`${u.userName} is titled ${fresh}`),
    ],
    [
      ({ http, org, u }, h) => http.delete(`/people/companies/${org.id}/users/${u.id}`, h),
      (facts, { u }) => erase(facts, u.userName),
    ],
  ],
  dualog: [
    [
      ({ http, fresh, g }, h) => http.post("/api/v2/Users", { userName: fresh, name, groups: [{ value: g.id }] }, h),
      (facts, { fresh, g }) => facts.add(`${fresh} exists`).add(`${g.displayName} has ${fresh}`),
    ],
    [
      ({ http, u, g }, h) =>
        http.put(`/api/v2/Users/${u.id}`, { userName: u.userName, name, active: false, groups: [{ value: g.id }] }, h),
      (facts, { u, g }) =>
        forget(facts, (fact) => fact.endsWith(` has ${u.userName}`)) &&
        facts.add(`${g.displayName} has ${u.userName}`).add(`${u.userName} is off`),
    ],
    [
      ({ http, u, g, flag }, h) =>
        http.send(flag ? "PUT" : "DELETE", `/api/scim/v2/Users/${u.id}/Groups/${g.id}`, undefined, h),
      (facts, { u, g, flag }) => set(facts, `${g.displayName} has ${u.userName}`, flag),
    ],
    [
      ({ http, fresh, g }, h) =>
        http.post(
          "/api/scim/v2/Users",
          { userName: fresh, name, active: false, emails: [], groups: [{ value: g.id }], Crew: { userFields: [] } },
          h,
        ),
      (facts, { fresh, g }) => facts.add(`${fresh} exists`).add(`${fresh} is off`).add(`${g.displayName} has ${fresh}`),
    ],
    [({ http, g }, h) => http.delete(`/api/scim/v2/Groups/${g.id}`, h), (facts, { g }) => erase(facts, g.displayName)],
  ],
  duco: [
    [
      ({ http, fresh, u }, h) => http.post("/scim_v2/Groups", { displayName: fresh, members: [{ value: u.id }] }, h),
      (facts, { fresh, u }) => facts.add(`${fresh} exists`).add(`${fresh} has ${u.userName}`),
    ],
    [
      ({ http, u, g }, h) =>
        http.put(`/scim_v2/Groups/${g.id}`, { displayName: g.displayName, members: [{ value: u.id }] }, h),
      (facts, { u, g }) =>
        forget(facts, (fact) => fact.startsWith(`${g.displayName} has `)) &&
        facts.add(`${g.displayName} has ${u.userName}`),
    ],
    [
      ({ http, u, flag }, h) =>
        http.patch(`/scim_v2/Users/${u.id}`, patchOp({ op: "replace", path: "active", value: flag }), h),
      (facts, { u, flag }) => set(facts, `${u.userName} is off`, !flag),
    ],
    [({ http, u }, h) => http.delete(`/scim_v2/Users/${u.id}`, h), (facts, { u }) => erase(facts, u.userName)],
  ],
  cam: [
    [
      ({ cam, u, flag }, headers) =>
        cam(
          "/users/update",
          { userId: u.id, Operations: [{ op: "Replace", path: "active", value: flag }] },
          { headers },
        ),
      (facts, { u, flag }) => set(facts, `${u.userName} is off`, !flag),
    ],
    [
      ({ cam, u, g, flag }, headers) =>
        cam(
          "/groups/update",
          { groupId: g.id, Operations: [{ op: flag ? "Add" : "Remove", path: "members", value: u.id }] },
          { headers },
        ),
      (facts, { u, g, flag }) => set(facts, `${g.displayName} has ${u.userName}`, flag),
    ],
    [
      ({ cam, u }, headers) => cam("/users/remove", { userId: u.id }, { headers }),
      (facts, { u }) => erase(facts, u.userName),
    ],
    [
      ({ cam, g }, headers) => cam("/groups/remove", { groupId: g.id }, { headers }),
      (facts, { g }) => erase(facts, g.displayName),
    ],
  ],
};
const WRITES = Object.entries(FORMATS).flatMap(([format, writes]) =>
  writes.map(([send, effect], place) => ({ format, place, send, effect })),
);

const FAULTS = [{}, {}, { overloaded: true }, ...[1, 2, 3, 4].flatMap((call) => [{ before: call }, { after: call }])];

const everything = (org) => org.list("/", { count: 1000 });
const byType = ({ Resources }) => Object.groupBy(Resources, ({ meta }) => meta.resourceType);
const rows = async (...statement) =>
  (await gateway.sql(...statement)).map((row) => Object.values(row).join(" ")).sort();

/** An event must say something new of its resource or membership, which that of a write applied twice does not. */
function expectEachEventOnce(events) {
  const last = new Map();
  for (const { type, resourceId, data } of events.filter(({ type }) => /^(user|group)\./.test(type))) {
    const changes = data.members
      ? idsOf(data.members).map((member) => [`${resourceId} ${member}`, type])
      : [[resourceId, JSON.stringify([type.endsWith(".deleted"), data.resource])]];
    for (const [subject, state] of changes) {
      expect(state, `${type} of ${subject}`).not.toBe(last.get(subject));
      last.set(subject, state);
    }
  }
}

async function expectBooksToAgree(org, directory) {
  const copy = new Copy();
  await copy.catchUp(gateway, org);
  copy.expectToEqual(directory);
  expectEachEventOnce(await org.events());

  const { User, Group } = byType(directory);
  expect(await rows("select type, value from counters where organization = ?", org.id)).toEqual([
    `Group ${Group.length}`,
    `User ${User.length}`,
  ]);
  const lookups = `select r.id, l.attribute, ${LOOKUP_VALUE} from lookups l left join resources r on r.seq = l.resource_seq where l.organization = ?`;
  const expected = directory.Resources.flatMap(({ id, externalId, emails, displayName, name }) => [
    ...new Set(
      [displayName, name?.givenName, name?.familyName]
        .join(" ")
        .toLowerCase()
        .match(/[a-z\d]+/g)
        ?.map((word) => `${id} words ${word}`),
    ),
    ...(externalId ? [`${id} externalId ${externalId}`] : []),
    ...idsOf(emails).map((email) => `${id} email ${email}`),
  ]);
  expect(await rows(lookups, org.id)).toEqual(expected.sort());
  const miscounted =
    "select id from resources r where link_count <> (select count(*) from memberships where r.seq = iif(r.type = 'Group', group_seq, member_seq))";
  expect(await rows(miscounted)).toEqual([]);
}

test("after 1,000 random writes under faults, none is lost, half applied or applied twice", {
  timeout: 900_000,
}, async () => {
  const tenants = [await tenant(), await tenant()];
  for (const each of tenants) {
    await each.org.seed(30, (n) => ({ userName: `first${n}@example.com` }));
    for (let n = 0; n < 20; n++) await each.org.group([], { displayName: `first${n}` });
    each.directory = await everything(each.org);
  }
  const step = fc.record({
    at: fc.constantFrom(...tenants),
    write: fc.constantFrom(...WRITES),
    plan: fc.constantFrom(...FAULTS),
    kv: fc.constantFrom("working", "stale", "down"),
    isCold: fc.boolean(),
    isOutdated: fc.nat(4).map((n) => n === 0),
    flag: fc.boolean(),
    pick: fc.nat(),
  });
  const outcomes = [];

  for (const [n, { at, write, plan, kv, isCold, isOutdated, flag, pick }] of (
    await fc.sample(step, { seed: 8, numRuns: 1000, unbiased: true })
  ).entries()) {
    const { User, Group } = byType(at.directory);
    const subjects = {
      ...at,
      fresh: `n${n}@example.com`,
      flag,
      u: User[pick % User.length],
      g: Group[pick % Group.length],
    };
    const { format, place, send, effect } = write;
    const before = factsOf(at.directory.Resources);
    const intended = new Set(before);
    effect(intended, subjects);

    await gateway.control("kv", kv);
    // A new policy makes what is cached wrong, so that the write has to start over in the midst of its fault.
    if (isOutdated) await must(200, gateway.admin.patch(at.org.path, { policy: { password: { minLength: n % 200 } } }));
    if (isCold) await gateway.control("forget");
    const reply = await send(subjects, fault(plan));
    at.directory = await everything(at.org);
    const after = factsOf(at.directory.Resources);
    const isSameAs = (facts) => facts.symmetricDifference(after).size === 0;

    const status = Math.max(reply.status, ...(reply.body?.Operations ?? []).map((result) => Number(result.status)));
    const about = `${format} write ${place} under ${JSON.stringify(plan)} and ${kv} KV gave ${status}`;
    expect(status < 300 || status === 503, about).toBe(true);
    if (plan.overloaded) expect([reply.status, isSameAs(before)], about).toEqual([503, true]);
    if (Object.keys(plan).length === 0) expect(status, about).toBeLessThan(300);
    if (reply.status === 503) expect(reply.headers.get("retry-after"), about).toBe("2");
    expect(isSameAs(intended) || (status === 503 && isSameAs(before)), about).toBe(true);
    const unacknowledged = plan.overloaded ? "overloaded" : isSameAs(before) ? "lost" : "committed";
    outcomes.push(`${format} ${status < 300 ? "acknowledged" : unacknowledged}`);
  }

  for (const format of Object.keys(FORMATS))
    for (const outcome of ["acknowledged", "overloaded", "lost", "committed"])
      expect(outcomes).toContain(`${format} ${outcome}`);
  for (const { org } of tenants) await expectBooksToAgree(org, await everything(org));
});

test("a deactivation that is sent again after any fault ends as one deactivation", async () => {
  const { org, http } = await tenant();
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

test("six clients at once, under faults, lose no acknowledged write and leave the books in order", async () => {
  const org = await gateway.organization();
  const [shared, crowd] = [await org.user(), await org.group()];
  const acknowledged = { roles: [], members: [], inactive: [] };
  const work = async (who) => {
    const { pick } = chance(who + 1);
    const send = (method, path, body) => org.scim.send(method, path, body, fault(pick(FAULTS)));
    for (let n = 0; n < 30; n++) {
      const { status, body: user } = await send("POST", "/Users", { userName: `client${who}of${n}` });
      if (status !== 201) continue;
      for (const [list, value, path, operation] of [
        ["roles", user.id, `/Users/${shared.id}`, { op: "add", path: "roles", value: [{ value: user.id }] }],
        ["members", user.id, `/Groups/${crowd.id}`, { op: "add", path: "members", value: [{ value: user.id }] }],
        ["inactive", user.id, `/Users/${user.id}`, { op: "replace", path: "active", value: false }],
      ])
        if ((await send("PATCH", path, patchOp(operation))).status < 300) acknowledged[list].push(value);
    }
  };
  await Promise.all(Array.from({ length: 6 }, (_, who) => work(who)));
  const stored = {
    roles: idsOf((await org.read(shared)).roles),
    members: await org.memberIds(crowd),
    inactive: await org.find("active eq false"),
  };
  for (const [list, values] of Object.entries(acknowledged)) {
    expect(values.length).toBeGreaterThan(30);
    expect(stored[list]).toEqual(expect.arrayContaining(values));
  }
  await expectBooksToAgree(org, await everything(org));
});

const EACH_CALL = [1, 2, 3, 4, 5, 6, 7, 8, 9].flatMap((call) => [{ before: call }, { after: call }]);

test("a spreadsheet that is cut off at any call is finished by running it again", async () => {
  for (const plan of EACH_CALL) {
    const org = await gateway.organization();
    const user = await org.user({ userName: "ana" });
    const send = (headers) =>
      gateway.admin.post(`${org.path}/imports`, "User,Active,Groups\nana,no,Deck\nbo,yes,Deck", headers);
    expect([200, 503]).toContain((await send(fault(plan))).status);
    await must(200, send());
    expect([await org.find("active eq false"), await org.find("groups pr")]).toMatchObject([[user.id], { length: 2 }]);
    await expectBooksToAgree(org, await everything(org));
  }
});

const target = { name: "Wiki", url: "https://wiki.example/scim", auth: { token: "t" }, enabled: false };

test.each([
  ["POST", "/targets", target, "target.created", ["targets", "streams"]],
  ["POST", "/setup-links", {}, "setup_link.created", ["setup_links"]],
  ["POST", "/users/USER/invitations", {}, "user.invited", ["invitations"]],
  ["DELETE", "?confirm=ORG", undefined, "organization.deleted", ["transits"]],
])("%s %s is stored with its event, or not at all", async (method, path, body, type, tables) => {
  const outcomes = new Set();
  for (const plan of EACH_CALL.slice(0, 8)) {
    const org = await gateway.organization();
    const url = org.path + path.replace("ORG", org.id).replace("USER", (await org.user()).id);
    const { status } = await gateway.admin.send(method, url, body, fault(plan));
    const events = (
      await rows("select id from events where type = ? and ? in (organization, resource_id)", type, org.id)
    ).length;
    for (const table of tables)
      expect(await rows(`select 1 from ${table} where organization = ?`, org.id)).toHaveLength(events);
    expect(status === 503 || (status < 300 && events === 1)).toBe(true);
    outcomes.add(events);
  }
  expect(outcomes).toEqual(new Set([0, 1]));
});
