import { perform } from "../http.js";
import { floorCall } from "../operations.js";
import { servingBoth, servingFloor } from "../servers.js";
import { summary } from "../statistics.js";

/** Median and p95, by operation and then by subject. Each round takes one sample of each series, in a new random order. */
export async function interleaved(all, { warmUps, samples: rounds }, attempt) {
  const running = new Set(all.map((series) => ({ ...series, samples: [] })));
  for (let round = -warmUps; round < rounds; round++) {
    for (const series of shuffled([...running].filter(({ every }) => round % every === 0))) {
      const { name, key, subject, call, samples } = series;
      const reply = await attempt(`${name} on ${key}`, () => perform(subject.origin, call(subject)));
      if (!reply) running.delete(series);
      else if (round >= 0) samples.push(reply.ms);
    }
  }
  const latency = {};
  for (const { name, key, samples } of running) latency[name] = { ...latency[name], [key]: summary(samples) };
  return latency;
}

export function measureLatency(bench, { costs, peer }) {
  const { plan, folder, workers, directories, operations, attempt } = bench;
  return servingBoth(workers.gateway, directories, (gateways) =>
    servingFloor(workers.floor, folder, (floor) =>
      interleaved(seriesOf(operations, { ...gateways, peer, floor }, costs), plan, attempt),
    ),
  );
}

function seriesOf(operations, subjects, costs) {
  return Object.entries(operations).flatMap(([name, { on, call, every = 1 }]) => {
    const series = on.map((key) => ({ key, call, every }));
    if (on.length > 0 && costs?.[name]) series.push({ key: "floor", call: floorCall(costs[name]), every: 1 });
    return series.map((one) => ({ ...one, name, subject: subjects[one.key] })).filter(({ subject }) => subject);
  });
}

const shuffled = (items) =>
  items
    .map((item) => ({ item, place: Math.random() }))
    .sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
