import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import type { Database } from "../../storage/database.ts";
import type { Statement } from "../../storage/statements.ts";
import { mapped, query } from "../../storage/statements.ts";
import { inTurn } from "./turns.ts";

/** Some rows along an index. `rows` is what follows FROM, and ends in a WHERE. `order` identifies each. */
export interface Stretch {
  rows: SQL;
  order: string[];
}

/** The values of a stretch's `order` in one row. With none, it is the start or the end. */
export type Edge = (string | number)[];

/** The condition that a row is past one edge, and not past another. */
export function between({ order }: Stretch, after: Edge, through: Edge = []): SQL {
  const side = (sign: string, edge: Edge): SQL =>
    edge.length === 0
      ? sql`1`
      : sql`(${sql.raw(order.join())}) ${sql.raw(sign)} (${sql.join(
          edge.map((value) => sql`${value}`),
          sql`, `,
        )})`;
  return sql`${side(">", after)} and ${side("<=", through)}`;
}

/** The edge that is so many rows further on. */
export function selectEdge(stretch: Stretch, after: Edge, size: number): Statement<Edge> {
  const columns = sql.raw(stretch.order.join());
  const last = query<{ edge: string }>(sql`
    select json_array(${columns}) as edge from ${stretch.rows} and ${between(stretch, after)}
    order by ${columns} limit 1 offset ${size - 1}`);
  return mapped(last, ([row]) => JSON.parse(row?.edge ?? "[]"));
}

/** Runs a statement on each slice of a stretch, in the organization's turn. It is given the condition for the slice's rows. */
export async function* inRanges<Result>(
  db: Database,
  organization: string,
  stretch: Stretch & { size: number },
  statementFor: (range: SQL) => Statement<Result>,
): AsyncGenerator<{ result: Result; range: SQL }> {
  let [after, through] = [[] as Edge, await db.run(selectEdge(stretch, [], stretch.size))];
  for (let isFirst = true; ; isFirst = false) {
    const range = between(stretch, after, through);
    const ahead = through.length > 0 ? [selectEdge(stretch, through, stretch.size)] : [];
    const [result, next] = await inTurn(
      organization,
      () => db.batch([statementFor(range), ...ahead] as const),
      isFirst,
    );
    yield { result, range };
    if (!next) return;
    [after, through] = [through, next];
  }
}
