import { perform } from "../http.js";
import { serving } from "../servers.js";
import { median } from "../statistics.js";

/** The D1 calls and rows of each operation when warm, in the large directory. */
export function measureCosts({ workers, directories, operations, attempt }) {
  return serving(workers.metered, directories.large, async (subject) => {
    const costs = {};
    for (const [name, { call }] of Object.entries(operations)) {
      costs[name] = await attempt(`Cost of ${name}`, async () => {
        await perform(subject.origin, call(subject));
        const usages = [];
        while (usages.length < 3)
          usages.push(JSON.parse((await perform(subject.origin, call(subject))).headers["x-test-usage"]));
        const usual = (key) => median(usages.map((usage) => usage[key]));
        return { calls: usual("calls"), rowsRead: usual("rowsRead"), rowsWritten: usual("rowsWritten") };
      });
    }
    return costs;
  });
}
