import * as oidc from "openid-client";
import { describe, expect, test } from "vitest";
import { agent, CAM_USER } from "../harness/cam.js";
import { bearer, CREW, client, fault, must, patchOp, pathOf, startGateway } from "../harness/gateway.js";
import { hiddenFields, visitor } from "../harness/pages.js";
import { PASSWORD, relyingParty, serviceProvider, visit } from "../harness/sign-in.js";

const gateway = await startGateway();
const org = await gateway.organization({ policy: { password: { minLength: 12 } } });
const rp = await relyingParty(gateway, org, { grantTypes: ["authorization_code", "refresh_token", "password"] });
const { saml } = await serviceProvider(gateway, org);

const person = (fields) => org.user({ password: PASSWORD, name: { givenName: "A", familyName: "B" }, ...fields });
const attempt = async (username, password, browser = visitor(gateway.url)) =>
  visit(browser, (await rp.start()).url, username, password);
const byPassword = (username, password = PASSWORD) =>
  oidc.genericGrantRequest(rp.config, "password", { username, password });
const alertOf = ({ status, text }) => [status, /role="alert">([^<]*)/.exec(text)?.[1]];
const hasSamlSession = async (browser) =>
  "SAMLResponse" in hiddenFields((await browser.get(await saml.getAuthorizeUrlAsync(""))).text);

test("one sign-in serves both protocols, sets lastLogin and is audited", async () => {
  const [user, browser] = [await person(), visitor(gateway.url)];
  const reply = await attempt(user.userName, PASSWORD, browser);
  expect(reply.headers.get("set-cookie")).toMatch(/HttpOnly; SameSite=Lax/);
  expect(await hasSamlSession(browser)).toBe(true);
  expect(Date.parse((await org.read(user))[CAM_USER].lastLogin)).toBeGreaterThan(Date.parse(user.meta.created));
  expect((await org.events()).slice(-2)).toMatchObject([
    {
      type: "user.signed_in",
      format: "oidc",
      actor: { type: "user", id: user.id },
      data: { application: { id: rp.id } },
    },
    { type: "user.updated", data: { changed: [`${CAM_USER}:lastLogin`] } },
  ]);
  expect(JSON.stringify([await gateway.sql("select * from sessions"), await gateway.control("logs")])).not.toMatch(
    new RegExp(`${PASSWORD}|${browser.cookies.get(`gangway_session_${org.id}`)}`),
  );
});

test("every kind of wrong sign-in gets the same answer for the same D1 calls", async () => {
  const stranger = await (await gateway.organization()).user({ password: PASSWORD });
  const replies = [
    await attempt((await person()).userName, "wrong"),
    await attempt("nobody"),
    await attempt(stranger.userName),
    await attempt((await person({ active: false })).userName),
    await attempt((await org.user()).userName, ""),
  ];
  const [first] = replies.map(({ usage }) => usage.calls);
  expect(replies.map((reply) => [...alertOf(reply), reply.usage.calls])).toEqual(
    Array(5).fill([401, "The user name or the password is wrong.", first]),
  );
});

test("a session in one organization is none in another, even under that one's cookie name", async () => {
  const [other, browser] = [await gateway.organization(), visitor(gateway.url)];
  await (await relyingParty(gateway, other)).signIn(await other.user({ password: PASSWORD }), {}, browser);
  browser.cookies.set(`gangway_session_${org.id}`, browser.cookies.get(`gangway_session_${other.id}`));
  expect(await hasSamlSession(browser)).toBe(false);
});

test("five failures, on the page or by the password grant, lock a name for a quarter of an hour", async () => {
  const { userName } = await person();
  await Promise.all([
    attempt(userName, "a"),
    attempt(userName.toUpperCase(), "b"),
    attempt(userName, "c"),
    ...["d", "e"].map((guess) => expect(byPassword(userName, guess)).rejects.toThrow()),
  ]);
  await gateway.control("forget");
  expect(alertOf(await attempt(userName))).toEqual([429, expect.stringMatching(/Too many/)]);
  await expect(byPassword(userName)).rejects.toMatchObject({ error: "invalid_grant" });
  expect((await gateway.later(901, () => attempt(userName))).status).toBe(303);
});

test("the form is refused from another browser, altered, or stale", async () => {
  const { userName: username } = await person();
  const browser = visitor(gateway.url);
  const fields = { ...hiddenFields((await visit(browser, (await rp.start()).url)).text), username, password: PASSWORD };
  await must(403, visitor(gateway.url).post("/login", fields));
  await must(400, browser.post("/login", { ...fields, progress: `${fields.progress}A` }));
  await gateway.later(1801, () => must(400, browser.post("/login", fields)));
  await must(303, browser.post("/login", fields));
});

describe("forceChangePassword", () => {
  async function atChangePage() {
    const [user, browser] = [await person({ [CREW]: { forceChangePassword: true } }), visitor(gateway.url)];
    const { url, redeem } = await rp.start();
    const fields = hiddenFields((await visit(browser, url, user.userName)).text);
    return {
      user,
      browser,
      redeem,
      fields,
      change: (password, repeated = password) => browser.post("/login", { ...fields, password, repeated }),
    };
  }

  test("leads to a change page that applies the policy, and that nothing can skip", async () => {
    const { user, browser, redeem, change } = await atChangePage();
    expect(await hasSamlSession(browser)).toBe(false);
    await expect(byPassword(user.userName)).rejects.toMatchObject({
      error: "invalid_grant",
      error_description: expect.stringMatching(/must be changed/),
    });
    expect(alertOf(await change("short"))).toEqual([400, expect.stringMatching(/at least 12/)]);
    expect(alertOf(await change(PASSWORD))).toEqual([400, expect.stringMatching(/differ from the old/)]);
    expect(alertOf(await change("a new long password", "another"))).toEqual([400, "The two passwords differ."]);
    expect((await redeem(await change("a new long password"))).claims().sub).toBe(user.id);
    expect((await org.read(user))[CREW].forceChangePassword).toBe(false);
    expect((await change("the form once more")).status).toBe(403);
    await byPassword(user.userName, "a new long password");
  });

  test("its page is dead after a deactivation, and in another browser", async () => {
    const { user, fields, change } = await atChangePage();
    const thief = visitor(gateway.url);
    const { csrf } = hiddenFields((await visit(thief, (await rp.start()).url)).text);
    await must(
      403,
      thief.post("/login", { ...fields, csrf, password: "a new long password", repeated: "a new long password" }),
    );
    for (const active of [false, true])
      await must(200, org.patch(user, { op: "replace", path: "active", value: active }));
    await must(403, change("a new long password"));
  });

  test("set later, it stops a session from opening more", async () => {
    const [user, browser] = [await person(), visitor(gateway.url)];
    await rp.signIn(user, {}, browser);
    await must(200, org.patch(user, { op: "add", path: "forceChangePassword", value: true }));
    expect(await hasSamlSession(browser)).toBe(false);
  });
});

describe("deprovisioning", async () => {
  const http = client(gateway.url, bearer(org.token));
  const cam = agent(gateway, await org.credential({ kind: "cam" }));
  const off = patchOp({ op: "Replace", path: "active", value: "False" });

  test.each([
    ["a SCIM deactivation", (user) => http.patch(`/scim/v2${pathOf(user)}`, off)],
    ["a SCIM delete", (user) => http.delete(`/scim/v2${pathOf(user)}`)],
    ["a new password", (user) => org.patch(user, { op: "replace", path: "password", value: "set by the provider" })],
    ["a CAM disable", ({ id }) => cam("/users/update", { userId: id, ...off })],
    ["a Dualog PUT", (user) => http.put(`/api/v2${pathOf(user)}`, { ...user, active: false })],
    ["a Huddle delete", ({ id }) => http.delete(`/people/companies/${org.id}/users/${id}`)],
    ["a Duco PATCH", (user) => http.patch(`/scim_v2${pathOf(user)}`, off)],
  ])("%s ends the session, codes, refresh tokens and userinfo, and nothing revives them", async (_, deprovision) => {
    const [user, browser] = [await person(), visitor(gateway.url)];
    const tokens = await rp.signIn(user, {}, browser);
    const { url, redeem } = await rp.start();
    const code = await visit(browser, url);
    await must(200, org.scim.put(pathOf(user), { ...user, title: "An ordinary change", password: PASSWORD }));
    await must(200, gateway.http.get("/connect/userinfo", bearer(tokens.access_token)));

    expect((await deprovision(user)).status).toBeLessThan(300);
    for (let round = 0; round < 2; round++) {
      expect(await hasSamlSession(browser)).toBe(false);
      await expect(redeem(code)).rejects.toMatchObject({ error: "invalid_grant" });
      await expect(oidc.refreshTokenGrant(rp.config, tokens.refresh_token)).rejects.toMatchObject({
        error: "invalid_grant",
      });
      for (const path of ["/connect/userinfo", "/scim/v2/Me"])
        await must(401, gateway.http.get(path, bearer(tokens.access_token)));
      await gateway.admin.post(`${org.path}/users/${user.id}/restore`);
      await must(200, org.patch(user, { op: "replace", value: { active: true, password: PASSWORD } }));
    }
    expect((await rp.signIn(user, {}, browser)).claims().sub).toBe(user.id);
  });
});

test("cron clears what has expired", async () => {
  const left = () =>
    Promise.all(
      ["sessions", "authorizations", "tickets", "lockouts"].map(
        async (table) => (await gateway.sql(`select 1 from ${table}`)).length > 0,
      ),
    );
  expect(await left()).toEqual([true, true, true, true]);
  await gateway.later(86_400, () => gateway.control("cron"));
  expect(await left()).toEqual([false, true, true, false]);
  await gateway.later(62 * 86_400, () => gateway.control("cron"));
  expect(await left()).toEqual([false, false, false, false]);
});

test("a new password from the provider lifts a lock", async () => {
  const user = await person();
  for (let tries = 0; tries < 5; tries++) await attempt(user.userName, "wrong");
  await expect(byPassword(user.userName)).rejects.toMatchObject({ error: "invalid_grant" });
  await must(
    200,
    org.scim.patch(pathOf(user), patchOp({ op: "replace", path: "password", value: "Another horse 22" })),
  );
  expect((await byPassword(user.userName, "Another horse 22")).claims().sub).toBe(user.id);
});

test("neither spaces around a userName nor a user at the size limit stops a sign-in", async () => {
  const user = await person({ userName: " spaced@example.com ", title: "x" });
  const [{ bytes }] = await gateway.sql(
    `select length(json_remove(document, '$.active')) bytes from resources where id = '${user.id}'`,
  );
  const title = "x".repeat(256 * 1024 - bytes);
  await must(200, org.scim.patch(pathOf(user), patchOp({ op: "replace", path: "title", value: title })));
  expect((await byPassword(" spaced@example.com ")).claims().sub).toBe(user.id);
});

test("a sign-in is stored whole or not at all, when D1 fails or the person is shut out at the last moment", async () => {
  const user = await person();
  const form = {
    grant_type: "password",
    client_id: rp.id,
    client_secret: rp.secret,
    username: user.userName,
    password: PASSWORD,
  };
  const grant = (headers) => gateway.http.post("/connect/token", new URLSearchParams(form), headers);
  const { usage } = await grant();
  const stored = async () => [
    (await org.events()).length,
    await org.read(user),
    await gateway.sql("select count(*) from authorizations"),
  ];
  const before = await stored();
  for (let call = usage.calls - 2; call <= usage.calls; call++) {
    await must(503, grant(fault({ before: call })));
    expect(await stored()).toEqual(before);
  }

  const deactivation = `update resources set epoch = epoch + 1, revision = revision + 1 where id = '${user.id}'`;
  expect(await must(400, grant(fault({ meanwhile: [usage.calls, deactivation] })))).toMatchObject({
    error: "invalid_grant",
  });
  expect(await stored()).toEqual(before);
});
