import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import { resources } from "../../../storage/tables.ts";
import type { Stretch } from "../../budget/ranges.ts";

// An erasure has to look through everyone, and does so in slices.

interface Resources extends Stretch {
  size: number;
  index: string;
  /** What a row `r` must meet to be in that index. */
  state: SQL;
}

function stretch(organization: string, index: string, state: SQL, order: string[], size: number): Resources {
  const rows = sql`${resources} r indexed by ${sql.raw(index)} where r.organization = ${organization} and ${state}`;
  return { rows, order, size, index, state };
}

export const liveUsers = (organization: string): Resources =>
  stretch(organization, "resources_in_order", sql`r.type = 'User' and r.deleted_at is null`, ["r.seq"], 20_000);

export const deletedResources = (organization: string): Resources =>
  stretch(organization, "resources_deleted", sql`r.deleted_at is not null`, ["r.deleted_at", "r.seq"], 8000);
