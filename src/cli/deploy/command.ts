import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { baseConfig, type WranglerConfig } from "../config.ts";
import { CliError } from "../errors.ts";
import { State } from "../state.ts";
import { dryRun } from "./dry-run.ts";
import { release } from "./release.ts";

/** Apart from the demo's folder, which people delete to start afresh. */
const DEPLOY_STATE = ".gangway-deploy";

export async function run(args: string[]): Promise<void> {
  const text = { type: "string" } as const;
  const { values } = parseArgs({
    args,
    options: { "dry-run": { type: "boolean" }, name: text, "public-url": text, location: text, state: text },
  });
  const config = configFor(values.name, values["public-url"]);
  const state = new State(join(values.state ?? resolve(DEPLOY_STATE), config.name));
  // `npm run deploy --dry-run`, without the `--`, gives the flag to npm, which runs the script all the same.
  if (values["dry-run"] || process.env.npm_config_dry_run === "true") return dryRun(state, config);
  state.create();
  release(state, config, values.location);
}

function configFor(name: string | undefined, publicUrl: string | undefined): WranglerConfig {
  if (name !== undefined && !/^[a-z\d](?:[a-z\d-]{0,52}[a-z\d])?$/.test(name))
    throw new CliError("--name takes up to 54 lower-case letters, digits and inner hyphens.");
  if (publicUrl && !(/^https:\/\/[^?#@]+$/i.test(publicUrl) && URL.canParse(publicUrl)))
    throw new CliError("--public-url must be an https URL, with no query.");
  const config = baseConfig();
  const [d1] = config.d1_databases;
  const [kv] = config.kv_namespaces;
  // Another name is another gateway, with data of its own.
  const renamed: Partial<WranglerConfig> =
    name && name !== config.name
      ? {
          name,
          d1_databases: [{ ...d1, database_name: name, database_id: undefined }],
          kv_namespaces: [{ ...kv, id: undefined }],
        }
      : {};
  return {
    ...config,
    ...renamed,
    // An upgrade without --public-url keeps the address, which is the issuer that applications trust.
    keep_vars: true,
    vars: { ...config.vars, ...(publicUrl !== undefined && { PUBLIC_URL: publicUrl.replace(/\/+$/, "") }) },
  };
}
