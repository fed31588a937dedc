import { purgeNonces } from "./access/nonces.ts";
import type { Services } from "./access/services.ts";
import type { Env } from "./gateway/config.ts";
import { servicesOf } from "./gateway/exchange.ts";
import { framesOf, log } from "./http/log.ts";
import { Database } from "./storage/database.ts";

const JOBS: Record<string, (services: Services) => Promise<void>> = {
  nonces: ({ db }) => purgeNonces(db),
};

/** The work that cron does each minute. A job that fails does not keep the others from running. */
export async function runJobs(env: Env, context: ExecutionContext): Promise<void> {
  const services = servicesOf(env, context, new Database(env.DB));
  for (const [job, run] of Object.entries(JOBS)) {
    await run(services).catch((error: Error) =>
      log({ correlationId: crypto.randomUUID(), job, stack: framesOf(error) }),
    );
  }
}
