import { perform } from "../http.js";
import { serving } from "../servers.js";
import { summary } from "../statistics.js";

/** One client's gets with no pause, so that each waits for the work that the last one left for after its reply. */
export async function measureInARow({ plan, workers, directories, operations }) {
  const gets = async (subject) => {
    const samples = [];
    for (let n = -plan.inARow; n < plan.inARow; n++) {
      const { ms } = await perform(subject.origin, operations.get.call(subject));
      if (n >= 0) samples.push(ms);
    }
    return summary(samples);
  };
  return {
    limited: await serving(workers.gateway, directories.large, gets),
    unlimited: await serving(workers.gateway, directories.large, gets, { ratelimits: {} }),
  };
}
