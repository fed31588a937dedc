import { type SQL, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Database } from "./database.ts";
import { command } from "./statements.ts";

/** D1 runs one query at a time, so a long delete would stall every request. */
const CHUNK = 1000;
/** Whatever is left waits for the next run. */
const MAX_CHUNKS = 20;

/** Deletes the rows that meet a condition, a chunk at a time. `key` lists the columns that identify a row. */
export async function purge(db: Database, table: SQLiteTable, key: SQL, condition: SQL): Promise<void> {
  const chunk = command(sql`
    delete from ${table} where (${key}) in (select ${key} from ${table} where ${condition} limit ${CHUNK}) returning 1`);
  for (let done = 0; done < MAX_CHUNKS; done++) {
    if ((await db.run(chunk)).length < CHUNK) return;
  }
}
