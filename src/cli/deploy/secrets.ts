import { CliError } from "../errors.ts";
import { newSecret, type State } from "../state.ts";
import { list, WranglerError } from "./remote.ts";

export const SECRETS_FILE = "secrets.json";
const NAMES = ["MASTER_KEY", "ADMIN_TOKEN"];

type Secrets = Record<string, string>;

/** The names of a Worker's secrets. Undefined only when Cloudflare says that there is no such Worker. */
export function secretsOnWorker(state: State, worker: string): string[] | undefined {
  try {
    return list(state, ["secret", "list", "--format", "json"], ["name"]).map(({ name }) => name);
  } catch (error) {
    if (error instanceof WranglerError && error.message.includes(`Worker "${worker}" not found.`)) return undefined;
    throw error;
  }
}

/** The secrets that the Worker lacks. Each is on disk before it is used, so a deploy that fails never loses one. */
export function missingSecrets(state: State, present: string[], hasDatabase: boolean): Secrets {
  const missing = NAMES.filter((name) => !present.includes(name));
  if (missing.length === 0) return {};
  const saved = state.readJson<Secrets>(SECRETS_FILE) ?? {};
  if (hasDatabase && missing.includes("MASTER_KEY") && !saved.MASTER_KEY) {
    throw new CliError(
      "The database exists, but its MASTER_KEY is neither on the Worker nor here, and a new one could not read what " +
        `the old one encrypted. Restore ${state.path(SECRETS_FILE)} from your backup. If the database has never ` +
        'been used, write {"MASTER_KEY": "<32 random bytes, as hex>"} there.',
    );
  }
  const secrets = Object.fromEntries(missing.map((name) => [name, saved[name] || newSecret()]));
  state.writeJson(SECRETS_FILE, { ...saved, ...secrets });
  return secrets;
}
