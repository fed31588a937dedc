import { describe, expect, test } from "vitest";
import { ENT, fault, idsOf, must, patchOp, pathOf, query, startGateway } from "../harness/gateway.js";
import { signIn } from "../harness/pages.js";

const gateway = await startGateway();
const { admin } = gateway;
const X = "urn:acme:User";
const password = "a long password";
await must(201, admin.post("/operators", { email: "o@example.com", password, role: "owner" }));
const browser = await signIn(gateway.url, "o@example.com", password);

const index = (org, ...indexes) => admin.patch(org.path, { policy: { indexes } });
const usageOf = (org) => must(200, admin.get(`${org.path}/usage`));
const lookUp = async (org, filter) => {
  const { body, usage } = await org.scim.get(`/Users${query({ filter })}`);
  return { found: idsOf(body.Resources), ...usage };
};
const numbered = (n) => ({ userName: `u${n}`, [ENT]: { employeeNumber: `É-${n}` } });

describe("policy.indexes", () => {
  test("answers rightly while it is filled, and then reads a few rows, for attributes of every kind", async () => {
    const [org, other] = [await gateway.organization(), await gateway.organization()];
    const attributes = [
      { name: "code", caseExact: true },
      { name: "size", type: "decimal" },
      { name: "since", type: "dateTime" },
    ];
    await must(200, admin.put(`${org.path}/schemas/${X}`, { attributes }));
    const ids = await org.seed(2500, (n) => ({
      ...numbered(n),
      phoneNumbers: [{ value: "0" }, { value: `+65 ${n}`, type: "work" }],
      [X]: {
        code: `${"x".repeat(n === 7 || n === 8 ? 200 : 0)}C${n}`,
        size: n + 0.5,
        since: new Date(n * 1e9).toISOString(),
      },
      "urn:free:User": { badge: [`B${n}`, n] },
    }));
    await other.user(numbered(7));
    const { policy } = await must(
      200,
      index(
        org,
        "EMPLOYEENUMBER",
        `${ENT}:employeeNumber`,
        "phoneNumbers",
        "code",
        "size",
        "since",
        "urn:free:User:badge",
      ),
    );
    expect(policy.indexes.slice(0, 3)).toEqual([`${ENT}:employeeNumber`, "phoneNumbers.value", `${X}:code`]);

    const filters = [
      'employeeNumber eq "é-7"',
      'phoneNumbers[type eq "work"].value eq "+65 7"',
      `code eq "${"x".repeat(200)}C7"`,
      "size eq 7.50",
      'since eq "1970-03-23T08:26:40+08:00"',
      'urn:free:User:badge eq "b7"',
      "urn:free:User:badge eq 7",
    ];
    for (const [status, mostRows] of [
      ["filling", 1e5],
      ["ready", 50],
    ]) {
      expect(new Set((await usageOf(org)).indexes.map((each) => each.status))).toEqual(new Set([status]));
      for (const filter of filters) {
        const { found, rowsRead } = await lookUp(org, filter);
        expect([filter, found, rowsRead <= mostRows]).toEqual([filter, [ids[7]], true]);
      }
      expect(await org.find('code eq "c9"')).toEqual([]);
      await gateway.control("cron");
    }
  });

  test("follows each write, a restore and an erasure, and is emptied once dropped", async () => {
    const org = await gateway.organization({ policy: { indexes: ["employeeNumber"] } });
    await gateway.control("cron");
    const [user] = [await org.user(numbered(1)), await org.user(numbered(3))];
    const found = () => Promise.all([1, 2].map(async (n) => (await org.find(`employeeNumber eq "É-${n}"`)).length));
    const stored = async () =>
      (await gateway.sql("select value from lookups where organization = ? and value like 'é%'", org.id)).map(
        ({ value }) => value,
      );
    expect(await found()).toEqual([1, 0]);
    await org.patch(user, { op: "replace", path: "employeeNumber", value: "É-2" });
    expect(await found()).toEqual([0, 1]);
    await org.scim.delete(pathOf(user));
    expect(await found()).toEqual([0, 0]);
    await must(200, admin.post(`${org.path}/users/${user.id}/restore`));
    expect(await found()).toEqual([0, 1]);
    await must(204, admin.post(`${org.path}/users/${user.id}/erase`));
    expect(await stored()).toEqual(["é-3"]);
    await must(200, index(org));
    await gateway.control("cron");
    expect([await stored(), (await org.find('employeeNumber eq "É-3"')).length]).toEqual([[], 1]);
  });

  test("misses no write that began before it was added", async () => {
    const [org, model] = [await gateway.organization(), await gateway.organization({ policy: { indexes: ["title"] } })];
    const user = await org.user({ title: "Cook" });
    const addedAndFilled = `insert into indexes (organization, attribute, name, path, state, filled_through)
      select '${org.id}', attribute, name, path, state, ${Number.MAX_SAFE_INTEGER} from indexes where organization = '${model.id}'`;
    await must(
      200,
      org.scim.patch(
        pathOf(user),
        patchOp({ op: "replace", path: "title", value: "Bosun" }),
        fault({ meanwhile: [2, addedAndFilled] }),
      ),
    );
    await must(200, index(org, "title"));
    expect(await org.find('title eq "bosun"')).toEqual([user.id]);
    await gateway.control("cron");
    expect([await org.find('title eq "bosun"'), (await usageOf(org)).indexes]).toEqual([
      [user.id],
      [{ attribute: "title", status: "ready" }],
    ]);
  });

  test.each([
    [["shoeSize"], /not an attribute/],
    [["name"], /complex/],
    [["password"], /never returned/],
    [["active"], /too few/],
    [["userName"], /built-in/],
    [Array(11).fill("title"), /10/],
  ])("refuses %j", async (names, cause) => {
    expect((await must(400, index(await gateway.organization(), ...names))).detail).toMatch(cause);
  });

  test("is suggested by the console after repeated scans", async () => {
    const org = await gateway.organization();
    const overview = async () => (await browser.get(`/admin/orgs/${org.id}`)).text;
    for (let n = 0; n < 5; n++) {
      expect(await overview()).not.toContain("employeeNumber");
      await org.find(`active eq true and employeeNumber eq "${n}"`);
      await org.find(`title co "${n}"`);
    }
    const attribute = `${ENT}:employeeNumber`;
    expect([await overview(), (await usageOf(org)).suggestedIndexes]).toEqual([
      expect.stringContaining(attribute),
      [{ attribute, scans: 5 }],
    ]);
    await must(303, browser.submit(`/admin/orgs/${org.id}/usage`, { do: "accept", id: attribute }));
    expect(await usageOf(org)).toMatchObject({ indexes: [{ attribute }], suggestedIndexes: [] });
  });
});

test("the console's search does not scan, and finds a name by the start of any word", async () => {
  const org = await gateway.organization();
  await org.seed(3000, (n) => ({ userName: `u${n}`, displayName: `Given Family${n}` }));
  const fields = {
    userName: "id1",
    externalId: "E1",
    displayName: "Inês de Sá-Duarte",
    name: { familyName: "Öst" },
    emails: [{ value: "mail@example.com" }],
  };
  const ines = await org.user(fields);
  const expectFound = async (...typed) => {
    for (const q of typed) {
      const { text, usage } = await browser.get(`/admin/orgs/${org.id}/users${query({ q })}`);
      expect([q, text.includes("1 of 3,001"), text.includes(`/users/${ines.id}`), usage.rowsRead < 150]).toEqual([
        q,
        true,
        true,
        true,
      ]);
    }
  };
  await expectFound("INÊS", "duar", "duarte inês", "öst", "id1", "MAIL@ex", "E1", ines.id);

  // As an organization from an earlier release starts.
  await gateway.sql("delete from lookups where attribute = 'words'");
  await gateway.sql(
    "insert into indexes (organization, attribute, name, state) values (?, 'words', '', 'kept')",
    org.id,
  );
  await gateway.control("cron");
  await expectFound("duar");
  await org.seed(600, (n) => ({ userName: `s${n}`, displayName: "Other Santos" }));
  const { id } = await org.user({ displayName: "Given Santos" });
  expect((await browser.get(`/admin/orgs/${org.id}/users?q=given+santos`)).text).toContain(id);
  expect((await browser.get(`/admin/orgs/${org.id}/users?q=given`)).text).toContain("perhaps more");

  // The very word is not lost among the 3,000 that start with it, and a renaming takes it out of its block.
  const short = await org.user({ displayName: "Zed Fam" });
  const pages = async (q) => {
    const texts = [];
    for (let page = 1; page <= 21; page++)
      texts.push((await browser.get(`/admin/orgs/${org.id}/users${query({ q, page })}`)).text);
    return texts.join();
  };
  expect(await pages("fam")).toContain(short.id);
  await must(200, org.patch(short, { op: "replace", path: "displayName", value: "Zed Other" }));
  expect(await gateway.sql("select value from lookups where attribute = 'words' and substr(value, 4) = 'fam'")).toEqual(
    [],
  );
});
