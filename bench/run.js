import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { operations as operationsFor } from "./operations.js";
import { seedPeer } from "./peer/seed.js";
import { FULL, SMOKE } from "./plan.js";
import { againstTables } from "./report/against.js";
import { courierTables, deliveryTables } from "./report/delivery.js";
import { environmentTable } from "./report/environment.js";
import { figureTables, profileTables } from "./report/figures.js";
import { neighbourTables } from "./report/neighbours.js";
import { onwardTables } from "./report/onwards.js";
import { shipTables } from "./report/ships.js";
import { distanceTables, sizeTables } from "./report/size.js";
import { targetTable } from "./report/targets.js";
import { transferTables } from "./report/transfers.js";
import { measureAgainst } from "./sections/against.js";
import { measureBulk } from "./sections/bulk.js";
import { measureCosts } from "./sections/costs.js";
import { measureCouriers } from "./sections/couriers.js";
import { measureDelivery } from "./sections/delivery.js";
import { measureDistance } from "./sections/distance.js";
import { LARGE_READS, measureHeap } from "./sections/heap.js";
import { measureInARow } from "./sections/in-a-row.js";
import { measureLatency } from "./sections/latency.js";
import { measureLoad } from "./sections/load.js";
import { measureNeighbours } from "./sections/neighbours.js";
import { measureProfile } from "./sections/profile.js";
import { measureShips } from "./sections/ships.js";
import { tryAtSize } from "./sections/size.js";
import { measureStartUp } from "./sections/start-up.js";
import { measureTargets } from "./sections/targets.js";
import { measureTransfers } from "./sections/transfers.js";
import { seedGateway } from "./seed.js";
import { buildWorkers } from "./servers.js";

// Usage: run.js [--smoke] [--only PART] [--users COUNT] [--against COMMIT] [--profile OPERATION]...
// The Markdown goes to stdout, and progress to stderr.

const { values: options } = parseArgs({
  options: {
    smoke: { type: "boolean" },
    only: { type: "string" },
    against: { type: "string" },
    users: { type: "string" },
    profile: { type: "string", multiple: true },
  },
});
const usual = options.smoke ? SMOKE : FULL;
const plan = { ...usual, users: { ...usual.users, large: Number(options.users ?? usual.users.large) } };
if (!Number.isInteger(plan.users.large) || plan.users.large < usual.users.large) {
  console.error(`--users takes a whole number, of at least ${usual.users.large}.`);
  process.exit(2);
}
const operations = operationsFor(plan);
const calls = {
  ...Object.fromEntries(Object.entries(operations).map(([name, { call }]) => [name, call])),
  ...LARGE_READS,
};
if (options.profile?.some((name) => !Object.hasOwn(calls, name))) {
  console.error(`--profile takes one of: ${Object.keys(calls).join(", ")}`);
  process.exit(2);
}

/** The parts that seed a gateway of their own, and so can be run alone. */
const PARTS = {
  distance: async (bench) => distanceTables(plan, await section("Distance", () => measureDistance(bench))),
  neighbours: async (bench) => neighbourTables(plan, await section("Neighbours", () => measureNeighbours(bench))),
  delivery: async (bench) => deliveryTables(plan, await section("Delivery", () => measureDelivery(bench))),
  couriers: async (bench) => courierTables(await section("Couriers", () => measureCouriers(bench))),
  targets: async (bench) => onwardTables(plan, await section("Targets", () => measureTargets(bench))),
  transfers: async (bench) => transferTables(plan, await section("Transfers", () => measureTransfers(bench))),
  ships: async (bench) => shipTables(plan, await section("Ships", () => measureShips(bench))),
};
if (options.only !== undefined && !Object.hasOwn(PARTS, options.only)) {
  console.error(`--only takes one of: ${Object.keys(PARTS).join(", ")}`);
  process.exit(2);
}

const failures = [];
const progress = (text) => console.error(`${process.uptime().toFixed(0).padStart(4)} s  ${text}`);

/** Gives nothing if `work` fails, so that the rest of the run goes on. */
const attempt = (what, work) =>
  work().catch((error) => {
    failures.push(`${what}: ${error.message}`);
    progress(`Failed: ${failures.at(-1)}`);
  });

function section(what, work) {
  progress(what);
  return attempt(what, work);
}

async function prepare(folder) {
  progress("Bundling and seeding");
  const workers = await buildWorkers(folder);
  const seed = (key, members) =>
    seedGateway(workers.gateway, join(folder, key), { users: plan.users[key], members, clients: plan.load.clients });
  const small = options.profile ? undefined : await seed("small", { team: plan.members.team });
  const large = await seed("large", plan.members);
  return { plan, folder, workers, operations, attempt, directories: { small, large } };
}

async function benchmark(folder) {
  const seedingPeer = section("Seeding the peer", () => seedPeer(folder, plan));
  const bench = await prepare(folder);
  const costs = await section("D1 work", () => measureCosts(bench));
  // Nothing is timed until the peer is idle. The sections that add many users come last.
  const peer = await seedingPeer;
  const results = {
    costs,
    latency: await section("Latency", () => measureLatency(bench, { costs, peer })),
    inARow: await section("Calls in a row", () => measureInARow(bench, { costs, peer })),
    startUp: await section("Start-up", () => measureStartUp(bench)),
    heap: {
      group: await section("Heap of a group read", () => measureHeap(bench, "group-read")),
      review: await section("Heap of a CAM review", () => measureHeap(bench, "cam-review")),
    },
    bulk: await section("Bulk", () => measureBulk(bench)),
    load: await section("Mixed load", () => measureLoad(bench)),
  };
  if (results.load?.firstError) failures.push(`Mixed load, first error: ${results.load.firstError}`);
  const tables = [...figureTables(bench, results), targetTable(bench, results)];
  for (const part of Object.values(PARTS)) tables.push(...(await part(bench)));
  return tables;
}

async function atSize(folder) {
  const bench = await prepare(folder);
  const latency = await section("Latency", () => measureLatency(bench, {}));
  return sizeTables(bench, { latency, trials: await section("What grows", () => tryAtSize(bench)) });
}

async function against(folder) {
  const bench = { plan, folder, operations, attempt };
  const results = await section(`Against ${options.against}`, () => measureAgainst(bench, options.against));
  return againstTables(bench, options.against, results);
}

const onePart = async (folder) => PARTS[options.only]({ plan, folder, workers: await buildWorkers(folder) });

async function profiles(folder) {
  const bench = await prepare(folder);
  const tables = [];
  for (const name of options.profile) {
    const profile = await section(`Profile of ${name}`, () => measureProfile(bench, calls[name]));
    if (profile) tables.push(...profileTables(name, profile));
  }
  return tables;
}

const folder = mkdtempSync(join(tmpdir(), "gangway-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
const MODES = { profile: profiles, only: onePart, against, users: atSize };
const [, mode = benchmark] = Object.entries(MODES).find(([option]) => options[option]) ?? [];
const tables = await mode(folder);
const report = [
  options.smoke && "**Smoke run: not a measurement.** Its figures and verdicts mean nothing.",
  environmentTable(),
  ...tables,
  failures.length > 0 && `## Failures\n\n${failures.map((failure) => `- ${failure}`).join("\n")}`,
];
progress("Done");
process.stdout.write(`${report.filter(Boolean).join("\n\n")}\n`, () => process.exit(failures.length > 0 ? 1 : 0));
