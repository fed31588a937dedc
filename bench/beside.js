import { setTimeout as sleep } from "node:timers/promises";
import { perform, send } from "./http.js";

/** Sends a request, and times `other` again and again until it has been answered. A reply that breaks has no `ms`. */
export async function beside(origin, request, other, pause) {
  // Making a large body would hold up this process, and count as the other's wait.
  const body = typeof request.body === "object" ? JSON.stringify(request.body) : request.body;
  let reply;
  const answered = send(origin, { ...request, body }).then(
    ({ status, ms }) => (reply = { status, ms }),
    () => (reply = { status: "cut off" }),
  );
  const times = [];
  do {
    times.push((await other()).ms);
    await sleep(pause);
  } while (!reply);
  await answered;
  return { ...reply, times, longest: Math.max(...times) };
}

/**
 * Its `longest` is the longest that the request held D1 or the isolate. Locally they share a thread, so a request that
 * needs next to nothing of either waits for both.
 */
export const holding = (origin, request) => beside(origin, request, () => perform(origin, { path: "/" }), 1);
