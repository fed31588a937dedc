import { perform } from "../http.js";
import { inspecting } from "../inspector.js";

/** With the warm-up and the follow-ups, this stays under one credential's rate limit. */
const MAX_CALLS = 1200;

/** Repeats a call on the large directory, and gives the functions by their own time, most first. */
export function measureProfile({ plan, workers, directories }, call) {
  return inspecting(workers.gateway, directories.large, async (subject, command) => {
    const repeat = async (limit, seconds) => {
      const deadline = Date.now() + seconds * 1000;
      let calls = 0;
      for (; calls < limit && Date.now() < deadline; calls++) await perform(subject.origin, call(subject));
      return calls;
    };
    await repeat(MAX_CALLS / 4, plan.profileSeconds / 4);
    await command("Profiler.enable");
    await command("Profiler.setSamplingInterval", { interval: 100 });
    await command("Profiler.start");
    const calls = await repeat(MAX_CALLS, plan.profileSeconds);
    return { calls, functions: bySelfTime((await command("Profiler.stop")).profile) };
  });
}

/** Counts samples rather than the time between them, which includes the waits while the isolate is not running. */
function bySelfTime({ nodes, samples }) {
  const frames = new Map(nodes.map(({ id, callFrame }) => [id, callFrame]));
  const nameOf = ({ functionName, url, lineNumber }) =>
    `${functionName || "(anonymous)"}${url ? ` ${url.split("/").pop()}:${lineNumber + 1}` : ""}`;
  const hits = Map.groupBy(samples, (id) => nameOf(frames.get(id)));
  return Array.from(hits, ([name, { length }]) => ({ name, samples: length, share: length / samples.length })).sort(
    (a, b) => b.samples - a.samples,
  );
}
