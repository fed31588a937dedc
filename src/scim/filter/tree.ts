import type { Comparable, Facet } from "../compare.ts";
import type { Path } from "../path.ts";

export type Operator = "eq" | "co" | "sw" | "ew" | "gt" | "ge" | "lt" | "le";

export interface Comparison {
  kind: "compare";
  /** Single-valued steps only. Empty inside `some`, when the list holds plain values. */
  path: Path;
  operator: Operator;
  facet: Facet;
  operand: Comparable;
  /** The value as the client wrote it. */
  literal: string | number | boolean;
}

/**
 * A filter with its names resolved. `ne` and `null` are written with `not`, and every step through a list is a
 * `some`, so that the matcher and the SQL compiler have few cases to agree on.
 */
export type Filter =
  | { kind: "and" | "or"; terms: Filter[] }
  | { kind: "not"; term: Filter }
  | { kind: "present"; path: Path }
  | { kind: "some"; path: Path; where: Filter }
  | Comparison;

export const NEVER: Filter = { kind: "or", terms: [] };

/** The terms that must all hold. */
export function conjuncts(filter: Filter): Filter[] {
  return filter.kind === "and" ? filter.terms.flatMap(conjuncts) : [filter];
}

/** The values named by a filter that is nothing but `value eq "…"` terms joined by `or`. */
export function namedValues(filter: Filter): string[] | undefined {
  if (filter.kind === "compare") {
    return filter.operator === "eq" && filter.path[0]?.name === "value" ? [String(filter.operand)] : undefined;
  }
  if (filter.kind !== "or") return undefined;
  const lists = filter.terms.map(namedValues);
  return lists.every((list) => list !== undefined) ? lists.flat() : undefined;
}

export function countTerms(filter: Filter): number {
  switch (filter.kind) {
    case "and":
    case "or":
      return filter.terms.reduce((sum, term) => sum + countTerms(term), 0);
    case "not":
      return countTerms(filter.term);
    case "some":
      return countTerms(filter.where);
    default:
      return 1;
  }
}
