import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";
import { CliError } from "./errors.ts";
import type { State } from "./state.ts";

function findPackage(directory: string): string {
  return existsSync(join(directory, "wrangler.toml")) ? directory : findPackage(dirname(directory));
}

const PACKAGE = findPackage(dirname(fileURLToPath(import.meta.url)));

export interface WranglerConfig {
  name: string;
  main: string;
  vars?: Record<string, string>;
  d1_databases: { migrations_dir: string; database_name: string }[];
  [setting: string]: unknown;
}

/** The package's wrangler.toml, with its paths made absolute so that a copy can live anywhere. */
export function baseConfig(): WranglerConfig {
  const config = parse(readFileSync(join(PACKAGE, "wrangler.toml"), "utf8")) as unknown as WranglerConfig;
  return {
    ...config,
    main: join(PACKAGE, config.main),
    d1_databases: config.d1_databases.map((db) => ({ ...db, migrations_dir: join(PACKAGE, db.migrations_dir) })),
  };
}

export function wranglerScript(): string {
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
      CLOUDFLARE_CF_FETCH_ENABLED: "false",
      WRANGLER_SEND_METRICS: "false",
      WRANGLER_HIDE_BANNER: "true",
      WRANGLER_LOG_PATH: state.path("logs"),
      WRANGLER_REGISTRY_PATH: state.path("registry"),
      X_LOCAL_EXPLORER: "false",
      NO_COLOR: "1",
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
