import { perform } from "../http.js";
import { servingBoth } from "../servers.js";
import { sum, summary } from "../statistics.js";

const WARM_UPS = 2;

const noSamples = () => ({ bulk: [], "ordered-bulk": [], create: [] });

/** For each directory, the time of a Bulk, and users a second by Bulk and by single creates, taken in turns. */
export function measureBulk({ plan, workers, directories, operations }) {
  const { size, rounds, singles } = plan.bulk;
  return servingBoth(workers.gateway, directories, async (subjects) => {
    const samples = { small: noSamples(), large: noSamples() };
    const timeInTurns = async (names) => {
      for (let round = -WARM_UPS; round < rounds; round++) {
        for (const [key, subject] of Object.entries(subjects)) {
          for (const name of names) {
            const { ms } = await perform(subject.origin, operations[name].call(subject));
            if (round >= 0) samples[key][name].push(ms);
          }
        }
      }
    };
    // The rounds grow the directories, so those that a target rests on come first.
    await timeInTurns(["bulk", ...Array(singles).fill("create")]);
    await timeInTurns(["ordered-bulk"]);
    const perSecond = (times) => (1000 * times.length) / sum(times);
    const figures = ({ bulk, create, "ordered-bulk": ordered }) => ({
      ...summary(bulk),
      ordered: summary(ordered),
      rate: size * perSecond(bulk),
      singleRate: perSecond(create),
    });
    return { small: figures(samples.small), large: figures(samples.large) };
  });
}
