import gateway from "./index.js";

const PAUSE_MS = 10;

/**
 * The gateway, with a pause on each side of every D1 call. workerd answers its inspector only when idle, and a local
 * D1, which runs on the same thread, would keep it busy for the whole of a request.
 */
export default {
  fetch(request, env, context) {
    const DB = {
      prepare: (text) => env.DB.prepare(text),
      async batch(statements) {
        await scheduler.wait(PAUSE_MS);
        const results = await env.DB.batch(statements);
        await scheduler.wait(PAUSE_MS);
        return results;
      },
    };
    return gateway.fetch(request, { ...env, DB }, context);
  },
};
