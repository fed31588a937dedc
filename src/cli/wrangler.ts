import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { CliError } from "./errors.ts";
import type { State } from "./state.ts";

/** Keeps wrangler from calling home for anything but the command it was given. */
export const QUIET = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
  NO_COLOR: "1",
};

export function wranglerScript(): string {
  if (process.env.GANGWAY_WRANGLER) return resolve(process.env.GANGWAY_WRANGLER);
  try {
    return join(dirname(createRequire(import.meta.url).resolve("wrangler/package.json")), "bin", "wrangler.js");
  } catch {
    throw new CliError("wrangler is not installed. Run: npm install wrangler");
  }
}

/**
 * Stands between us and wrangler, at the head of a process group. When our end of its standard input closes, which it
 * does even if we are killed outright, it ends the whole group: wrangler, esbuild and workerd.
 */
const SUPERVISOR = `
const { spawn, spawnSync } = require("node:child_process");
const child = spawn(process.execPath, process.argv.slice(1), { stdio: ["ignore", "inherit", "inherit"], windowsHide: true });
const sweep = () => process.platform === "win32"
  ? spawnSync("taskkill", ["/pid", String(process.pid), "/t", "/f"])
  : process.kill(0, "SIGKILL");
child.on("exit", (code) => (code === 0 ? process.exit(0) : sweep()));
process.stdin.on("close", sweep).resume();
`;

export interface Running {
  /** Whether it succeeded. Settles once its output has ended, and so once all its processes have. */
  ended: Promise<boolean>;
  stop(): Promise<boolean>;
}

/** Runs wrangler on the local gateway in `state`, with no account and no traffic to Cloudflare. */
export function runLocally(state: State, args: string[], onOutput: (text: string) => void): Running {
  const command = [
    wranglerScript(),
    ...args,
    "--config",
    state.path("wrangler.json"),
    "--persist-to",
    state.path("data"),
  ];
  const child = spawn(process.execPath, ["-e", SUPERVISOR, ...command], {
    cwd: state.directory,
    detached: true,
    windowsHide: true,
    env: {
      ...process.env,
      ...QUIET,
      WRANGLER_LOG_PATH: state.path("logs"),
      WRANGLER_REGISTRY_PATH: state.path("registry"),
      X_LOCAL_EXPLORER: "false",
    },
  });
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding("utf8").on("data", onOutput);
  const ended = new Promise<boolean>((resolve) => child.on("close", (code) => resolve(code === 0)));
  return {
    ended,
    stop() {
      child.stdin.destroy();
      return ended;
    },
  };
}
