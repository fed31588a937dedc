import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";

function findPackage(directory: string): string {
  return existsSync(join(directory, "wrangler.toml")) ? directory : findPackage(dirname(directory));
}

export const PACKAGE = findPackage(dirname(fileURLToPath(import.meta.url)));
export const BUILT_WORKER = join(PACKAGE, "dist", "worker");

export interface WranglerConfig {
  name: string;
  main: string;
  vars?: Record<string, string>;
  d1_databases: [{ binding: string; migrations_dir: string; database_name: string; database_id?: string }];
  kv_namespaces: [{ binding: string; id?: string }];
  triggers?: { crons: string[] };
  placement?: { mode?: string };
  [setting: string]: unknown;
}

/** The package's wrangler.toml, with its paths made absolute so that a copy can live anywhere. */
export function baseConfig(): WranglerConfig {
  const config = parse(readFileSync(join(PACKAGE, "wrangler.toml"), "utf8")) as unknown as WranglerConfig;
  const [database] = config.d1_databases;
  return {
    ...config,
    ...entryPoint(join(PACKAGE, config.main)),
    d1_databases: [{ ...database, migrations_dir: join(PACKAGE, database.migrations_dir) }],
  };
}

/**
 * A checkout runs its source. The installed package has only the built Worker, because esbuild ignores tsconfig.json,
 * and with it the JSX settings, inside node_modules.
 */
function entryPoint(source: string): Partial<WranglerConfig> {
  if (existsSync(source)) return { main: source };
  // wrangler named each text module HASH-NAME.
  return {
    main: join(BUILT_WORKER, "index.js"),
    no_bundle: true,
    rules: [{ type: "Text", globs: ["*-*"], fallthrough: false }],
  };
}
