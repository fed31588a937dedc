import { expect, test } from "vitest";
import { must, patchOp, pathOf, query, startGateway } from "./harness/gateway.js";

// Limits that belong to one feature's story are tried in that feature's tests.

const gateway = await startGateway();
const { admin } = gateway;
const org = await gateway.organization();
const user = await org.user();

const credential = (fields) => admin.post(`${org.path}/credentials`, { name: "N", scopes: ["scim.read"], ...fields });
const cam = (fields) => credential({ kind: "cam", ...fields });
const rotate = async (body) =>
  admin.post(`${org.path}/credentials/${(await org.credential({ kind: "token" })).id}/rotate`, body);
const operator = (length) =>
  admin.post("/operators", { email: `o${length}@example.com`, password: "x".repeat(length) });
const names = (count) => Array.from({ length: count }, (_, n) => `a${n}`).join(",");
const removeBy = (length) =>
  org.scim.patch(pathOf(user), patchOp({ op: "remove", path: `emails[type eq "${"x".repeat(length - 18)}"]` }));

test.each([
  ["the longest organization id", 63, 64, (n) => admin.post("/organizations", { id: "a".repeat(n), name: "N" })],
  ["a rotation's overlap", 90 * 86_400, 90 * 86_400 + 1, (overlapSeconds) => rotate({ overlapSeconds })],
  [
    "a token's lifetime",
    365 * 86_400,
    365 * 86_400 + 1,
    (tokenLifetime) => credential({ kind: "client", tokenLifetime }),
  ],
  ["the shortest CAM id", 10, 9, (n) => cam({ id: "a".repeat(n) })],
  ["the longest CAM id", 50, 51, (n) => cam({ id: "a".repeat(n) })],
  ["the shortest CAM secret", 10, 9, (n) => cam({ secret: "a".repeat(n) })],
  ["the longest CAM secret", 50, 51, (n) => cam({ secret: "a".repeat(n) })],
  ["CAM's grace period", 86_400, 86_401, (gracePeriod) => cam({ gracePeriod })],
  ["CAM's nonce window", 86_400, 86_401, (nonceWindow) => cam({ nonceWindow })],
  ["the shortest operator password", 12, 11, operator],
  ["names in attributes", 500, 501, (n) => org.scim.get(`/Users${query({ attributes: names(n) })}`)],
  ["a PATCH path", 4096, 4097, removeBy],
])("%s: %i is taken, and %i refused", async (_, inside, outside, send) => {
  const [taken, refused] = [await send(inside), await send(outside)];
  expect([taken.status < 300, refused.status], taken.text.slice(0, 300)).toEqual([true, 400]);
});

test.each([
  [
    "webhooks",
    10,
    ({ path }, n) => admin.post(`${path}/webhooks`, { url: `https://app.example/${n}`, types: ["user.erased"] }),
  ],
  [
    "schemas",
    20,
    ({ path }, n) => admin.put(`${path}/schemas/urn:x:${n}:User`, { name: "S", attributes: [{ name: "a" }] }),
  ],
])("an organization's %s stop at %i", async (_, most, add) => {
  const full = await gateway.organization();
  for (let n = 0; n < most; n++) expect((await add(full, n)).status).toBeLessThan(300);
  const { status, text } = await add(full, most);
  expect([status, text]).toEqual([400, expect.stringContaining(String(most))]);
});

test("a member's display is cut after 256 characters", async () => {
  const members = [await org.user({ displayName: "a".repeat(256) }), await org.user({ displayName: "b".repeat(257) })];
  const group = await must(200, org.scim.get(pathOf(await org.group(members))));
  expect(group.members.map(({ display }) => display)).toEqual(["a".repeat(256), "b".repeat(256)]);
});
