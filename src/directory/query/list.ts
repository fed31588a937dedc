import type { Caller } from "../caller.ts";
import { fetchPage, type Page } from "./page.ts";
import { plan, type Query } from "./plan.ts";

/** One page of a search, in one round trip. */
export function listResources(caller: Caller, query: Query): Promise<Page> {
  return fetchPage(caller.db, plan(caller, query), query.count);
}
