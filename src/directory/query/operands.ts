import { type SQL, sql } from "drizzle-orm";
import type { Comparable } from "../../scim/compare.ts";

/**
 * The values of one query. They travel as a single bound JSON array, since a filter may have 200 terms and D1 binds
 * 100 parameters. SQLite reads each out once, and can search an index with it.
 */
export class Operands {
  readonly #values: Comparable[] = [];
  /** Drizzle asks for the encoding when the statement is compiled, by which time the array is complete. */
  readonly #parameter = sql.param(this.#values, { mapToDriverValue: (values) => JSON.stringify(values) });

  bind(value: Comparable): SQL {
    return sql`(${this.#parameter} ->> ${sql.raw(String(this.#values.push(value) - 1))})`;
  }
}
