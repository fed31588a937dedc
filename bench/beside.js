import { setTimeout as sleep } from "node:timers/promises";
import { perform, send } from "./http.js";

/**
 * Sends a request, and times `other` again and again until it has been answered, and for `linger` ms more. A reply that
 * breaks has no `ms`.
 */
export async function beside(origin, request, other, { pause, linger = 0 }) {
  // Making a large body would hold up this process, and count as the other's wait.
  const body = typeof request.body === "object" ? JSON.stringify(request.body) : request.body;
  let isOver = false;
  const reply = send(origin, { ...request, body })
    .then(
      ({ status, ms }) => ({ status, ms }),
      () => ({ status: "cut off" }),
    )
    .finally(async () => {
      await sleep(linger);
      isOver = true;
    });
  const times = [];
  do {
    times.push((await other()).ms);
    await sleep(pause);
  } while (!isOver);
  return { ...(await reply), times, longest: Math.max(...times) };
}

/**
 * Its `longest` is the longest that the request held D1 or the isolate. Locally they share a thread, so a request that
 * needs next to nothing of either waits for both.
 */
export const holding = (origin, request, linger) =>
  beside(origin, request, () => perform(origin, { path: "/" }), { pause: 1, linger });
