import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { perform } from "../http.js";
import { user } from "../messages.js";
import { createUser } from "../operations.js";
import { seedGroups } from "../seed.js";

const SEEDING_LIMIT_MS = 180_000;

/** Starts the peer in a process that ends with this one, and fills it one user at a time, as it has no Bulk. */
export async function seedPeer(folder, plan) {
  const token = randomBytes(32).toString("hex");
  const child = fork(join(import.meta.dirname, "server.js"), [join(folder, "peer.sqlite"), token], {
    stdio: ["ignore", "ignore", "inherit", "ipc"],
    env: { NODE_ENV: "production", NODE_NO_WARNINGS: "1" },
  });
  const answer = async () => (await once(child, "message", { signal: AbortSignal.timeout(30_000) }))[0];
  const subject = { isPeer: true, origin: await answer(), base: "/api/auth/scim/v2", token, ids: [] };

  const deadline = Date.now() + SEEDING_LIMIT_MS;
  for (let n = 0; n < plan.users.small; n++) {
    if (Date.now() > deadline) throw new Error(`Seeding ran out of time at ${n} users`);
    subject.ids.push((await perform(subject.origin, createUser(subject, user(n)))).body.id);
  }
  const groups = await seedGroups(subject, { team: plan.members.team });
  child.send("seeded");
  await answer();
  return { ...subject, groups };
}
