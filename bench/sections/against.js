import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../test/harness/miniflare.js";
import { holding } from "../beside.js";
import { seedGroups } from "../seed.js";
import { interleaved } from "./latency.js";
import { GROUP_CHANGES } from "./neighbours.js";

/** A commit's files, with today's libraries. */
function checkOut(commit, folder) {
  mkdirSync(folder);
  const input = execFileSync("git", ["archive", "--end-of-options", commit], { cwd: ROOT, maxBuffer: 1e9 });
  execFileSync("tar", ["-x", "-C", folder], { input });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return folder;
}

/** Each version is bundled, seeded and served by its own benchmark, which knows its tables and bindings. */
async function prepare(root, folder, plan) {
  const load = (file) => import(pathToFileURL(join(root, "bench", file)));
  const [{ buildWorkers, serving }, { seedGateway }] = [await load("servers.js"), await load("seed.js")];
  const { gateway } = await buildWorkers(folder);
  const sizes = { users: plan.users.large, members: plan.members, clients: 1 };
  const directory = await seedGateway(gateway, join(folder, "data"), sizes);
  return (work) => serving(gateway, directory, work);
}

/** Times today's code and a commit's in turns, so that the machine's moods fall on both alike. */
export async function measureAgainst({ plan, folder, operations, attempt }, commit) {
  const servingThen = await prepare(checkOut(commit, join(folder, "source")), join(folder, "then"), plan);
  const servingNow = await prepare(ROOT, join(folder, "now"), plan);
  return servingThen((before) =>
    servingNow(async (now) => {
      const subjects = Object.entries({ before, now });
      const seriesOf = (name) =>
        subjects.map(([key, subject]) => ({ name, key, subject, every: 1, ...operations[name] }));
      const names = Object.groupBy(Object.keys(operations), (name) =>
        operations[name].on.length > 0 ? "single" : "bulk",
      );
      const latency = await interleaved(
        names.single.flatMap(seriesOf),
        { ...plan, samples: plan.against.samples },
        attempt,
      );
      // Each kind of Bulk goes by itself, or one would pay for the checkpoints that the other has made due.
      for (const name of names.bulk)
        Object.assign(latency, await interleaved(seriesOf(name), { warmUps: 3, samples: plan.against.bulks }, attempt));

      const holds = GROUP_CHANGES.map(({ label }) => ({ label }));
      for (const [key, large] of subjects) {
        const groups = await seedGroups(large, { all: plan.users.large });
        for (const [place, { label, call }] of GROUP_CHANGES.entries()) {
          const { status, longest } = await holding(large.origin, call({ large, groups }), plan.settleMs);
          if (!(status < 300)) throw new Error(`${label} answered ${status}`);
          holds[place][key] = longest;
        }
      }
      return { latency, holds };
    }),
  );
}
