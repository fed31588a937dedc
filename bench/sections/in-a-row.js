import { perform } from "../http.js";
import { floorCall } from "../operations.js";
import { serving, servingFloor } from "../servers.js";
import { summary } from "../statistics.js";

export const IN_A_ROW = ["get", "username-filter", "create", "patch"];

/** One call over and over with no pause, as a provider syncs. Each subject then pays for all its own work, and no other's. */
export function measureInARow({ plan, folder, workers, directories, operations }, { costs, peer }) {
  const repeat = async (subject, call) => {
    const samples = [];
    for (let n = -plan.inARow; n < plan.inARow; n++) {
      const { ms } = await perform(subject.origin, call(subject));
      if (n >= 0) samples.push(ms);
    }
    return summary(samples);
  };
  return serving(workers.gateway, directories.large, (large) =>
    servingFloor(workers.floor, folder, async (floor) => {
      const times = {};
      for (const [place, name] of IN_A_ROW.entries()) {
        const { call } = operations[name];
        times[name] = {
          // A token each, to stay under the rate limit.
          large: await repeat({ ...large, token: large.tokens[place] }, call),
          floor: await repeat(floor, floorCall(costs[name])),
          peer: peer && (await repeat(peer, call)),
        };
      }
      return times;
    }),
  );
}
