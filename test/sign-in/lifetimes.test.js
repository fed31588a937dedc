import * as oidc from "openid-client";
import { expect, test } from "vitest";
import { bearer, startGateway } from "../harness/gateway.js";
import { visitor } from "../harness/pages.js";
import { PASSWORD, relyingParty, visit } from "../harness/sign-in.js";

const gateway = await startGateway();
const org = await gateway.organization();
const rp = await relyingParty(gateway, org, { grantTypes: ["authorization_code", "refresh_token", "password"] });
const person = () => org.user({ password: PASSWORD });
const isGranted = (pending) =>
  pending.then(
    () => true,
    (error) => (error.error === "invalid_grant" ? false : Promise.reject(error)),
  );

// Each case starts something, and gives a way to ask whether it still lasts.
test.each([
  [
    "a code",
    120,
    async () => {
      const { url, redeem } = await rp.start();
      const reply = await visit(visitor(gateway.url), url, (await person()).userName);
      return () => isGranted(redeem(reply));
    },
  ],
  [
    "an access token",
    3600,
    async () => {
      const tokens = await rp.signIn(await person());
      return async () => (await gateway.http.get("/connect/userinfo", bearer(tokens.access_token))).status === 200;
    },
  ],
  [
    "a refresh token",
    30 * 86_400,
    async () => {
      const tokens = await rp.signIn(await person());
      return () => isGranted(oidc.refreshTokenGrant(rp.config, tokens.refresh_token));
    },
  ],
  [
    "a session",
    8 * 3600,
    async () => {
      const browser = visitor(gateway.url);
      await rp.signIn(await person(), {}, browser);
      return async () => (await browser.get(String((await rp.start()).url))).headers.has("location");
    },
  ],
  [
    "a lock",
    900,
    async () => {
      const { userName: username } = await person();
      const attempt = (password) => isGranted(oidc.genericGrantRequest(rp.config, "password", { username, password }));
      for (let tries = 0; tries < 5; tries++) await attempt("wrong");
      return async () => !(await attempt(PASSWORD));
    },
  ],
])("%s lasts %i seconds", async (_, seconds, start) => {
  const lastsAfter = async (later) => {
    await gateway.control("clock", 0);
    const lasts = await start();
    await gateway.control("clock", later * 1000);
    return lasts();
  };
  expect([await lastsAfter(seconds - 10), await lastsAfter(seconds + 1)]).toEqual([true, false]);
});

test("an ID token says that it lasts an hour", async () => {
  await gateway.control("clock", 0);
  const { iat, exp } = (await rp.signIn(await person())).claims();
  expect(exp - iat).toBe(3600);
});
