import { randomInt } from "node:crypto";
import { perform } from "../http.js";
import { serving } from "../servers.js";
import { summary } from "../statistics.js";

/** Each operation's share, in percent. */
export const MIX = {
  get: 35,
  "username-filter": 25,
  "email-filter": 5,
  page: 5,
  create: 10,
  patch: 15,
  "member-add": 5,
};

/** Clients that never pause, on the large directory. Each has its own token, so none meets the rate limit. */
export function measureLoad({ plan, workers, directories, operations }) {
  const deck = Object.entries(MIX).flatMap(([name, share]) => Array(share).fill(operations[name]));
  return serving(workers.gateway, directories.large, async (subject) => {
    const times = [];
    const errors = [];
    const started = performance.now();
    const client = async (token) => {
      const own = { ...subject, token };
      while (performance.now() - started < plan.load.seconds * 1000) {
        // Members stay: one client's undoing could fail another's check.
        await perform(subject.origin, { ...deck[randomInt(deck.length)].call(own), followUps: [] }).then(
          ({ ms }) => times.push(ms),
          ({ message }) => errors.push(message),
        );
      }
    };
    await Promise.all(subject.tokens.map(client));
    const rate = (1000 * times.length) / (performance.now() - started);
    return { ...summary(times), rate, errors: errors.length, firstError: errors[0] };
  });
}
