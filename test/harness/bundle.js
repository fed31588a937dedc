import { execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "./miniflare.js";

/** Has wrangler bundle a Worker as it would for a deploy, into the folder of `outfile`, whose name is the entry's. */
export function bundle(entry, outfile) {
  const wrangler = join(ROOT, "node_modules/wrangler/bin/wrangler.js");
  const env = {
    ...process.env,
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_HIDE_BANNER: "true",
    WRANGLER_LOG_PATH: join(dirname(outfile), "logs"),
  };
  return promisify(execFile)(process.execPath, [wrangler, "deploy", entry, "--dry-run", "--outdir", dirname(outfile)], {
    cwd: ROOT,
    env,
  });
}

export default async function setup(project) {
  const directory = mkdtempSync(join(tmpdir(), "gangway-test-"));
  await bundle(join(import.meta.dirname, "worker.js"), join(directory, "worker.js"));
  project.provide("worker", join(directory, "worker.js"));
  return () => rmSync(directory, { recursive: true });
}
