import { times } from "./figures.js";
import { figure, table } from "./markdown.js";
import { growthTargets } from "./targets.js";

export function sizeTables(bench, { latency, trials = [] }) {
  const { plan, operations, directories } = bench;
  const users = (key) => `${figure(plan.users[key])} users`;
  return [
    table(
      "Latency in ms, median / p95",
      ["Operation", users("small"), users("large")],
      Object.entries(latency ?? {}).map(([name, { small, large }]) => [
        operations[name].label,
        times(small),
        times(large),
      ]),
    ),
    table("Targets", ["What", "Target", "Measured", "Verdict"], growthTargets(bench, latency)),
    table(
      `Once each, at ${users("large")}`,
      ["Request", "Status", "ms", "Longest hold"],
      trials.map(({ label, status, ms, longest }) => [label, status, figure(ms), figure(longest)]),
    ),
    `The ${users("large")} take ${figure(directories.large.bytes / 1e6)} MB, indexes and creation events included.`,
  ];
}

export const distanceTables = (plan, results = []) => [
  table(
    `With 20 ms on each D1 call, at ${figure(plan.users.large)} users`,
    ["Operation", "Median / p95 in ms"],
    results.map((result) => [result.label, times(result)]),
  ),
];
