import { CliError } from "../errors.ts";
import type { State } from "../state.ts";
import { list, wrangler } from "./remote.ts";

export interface Resource {
  title: string;
  /** Its id, if it exists. */
  find(): string | undefined;
  create(): void;
}

export function database(state: State, name: string, location?: string): Resource {
  return {
    title: `the D1 database "${name}"`,
    find: () => list(state, ["d1", "list", "--json"], ["name", "uuid"]).find((item) => item.name === name)?.uuid,
    create: () => wrangler(state, "read", ["d1", "create", name, ...(location ? ["--location", location] : [])]),
  };
}

export function namespace(state: State, name: string): Resource {
  return {
    title: `the KV namespace "${name}"`,
    find: () => list(state, ["kv", "namespace", "list"], ["title", "id"]).find(({ title }) => title === name)?.id,
    create: () => wrangler(state, "read", ["kv", "namespace", "create", name]),
  };
}

/** Gives the resource's id, and creates it first unless `found` is one. */
export function ensure(resource: Resource, found: string | undefined): string {
  console.log(`${found ? "Found" : "Creating"} ${resource.title}.`);
  if (found) return found;
  resource.create();
  const id = resource.find();
  if (!id) throw new CliError(`Cloudflare does not list ${resource.title} yet. Run this again in a minute.`);
  return id;
}
