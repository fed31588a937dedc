import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { WranglerConfig } from "../config.ts";
import { State } from "../state.ts";
import { namespaceName } from "./release.ts";
import { wrangler } from "./remote.ts";
import { SECRETS_FILE } from "./secrets.ts";

/** Prints the plan and bundles the Worker. Needs no account, and leaves `state` alone. */
export function dryRun(state: State, config: WranglerConfig): void {
  const [d1] = config.d1_databases;
  console.log(`A deploy would:

  1. Make MASTER_KEY and ADMIN_TOKEN if the Worker lacks them, and save them in ${state.path(SECRETS_FILE)}
  2. Find or create the D1 database "${d1.database_name}"
  3. Find or create the KV namespace "${namespaceName(config)}"
  4. Apply whichever of the ${readdirSync(d1.migrations_dir).length} migrations the database lacks
  5. Deploy the Worker "${config.name}", with placement ${config.placement?.mode ?? "off"} and cron ${config.triggers?.crons.join(", ") ?? "off"}
`);
  const scratch = new State(mkdtempSync(join(tmpdir(), "gangway-")));
  try {
    scratch.writeJson("wrangler.json", config);
    wrangler(scratch, "show", ["deploy", "--dry-run"]);
  } finally {
    rmSync(scratch.directory, { recursive: true, force: true });
  }
  console.log("\nThis was a dry run. Nothing was changed.");
}
