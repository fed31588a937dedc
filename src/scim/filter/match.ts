import { comparable, order } from "../compare.ts";
import { asList, type Json, valueAt } from "../json.ts";
import type { Path } from "../path.ts";
import type { Comparison, Filter } from "./tree.ts";

/** Tests a resource, or one value of a list, in memory. Agrees with the SQL that the directory compiles. */
export function matches(filter: Filter, subject: Json): boolean {
  switch (filter.kind) {
    case "and":
      return filter.terms.every((term) => matches(term, subject));
    case "or":
      return filter.terms.some((term) => matches(term, subject));
    case "not":
      return !matches(filter.term, subject);
    case "present":
      return hasValue(follow(subject, filter.path));
    case "some":
      return asList(follow(subject, filter.path)).some((value) => hasValue(value) && matches(filter.where, value));
    case "compare":
      return compares(filter, follow(subject, filter.path));
  }
}

function follow(subject: Json, path: Path): Json | undefined {
  return path.reduce<Json | undefined>((value, step) => valueAt(value, step.name), subject);
}

function hasValue(value: Json | undefined): boolean {
  if (value === undefined || value === null || value === "") return false;
  return typeof value !== "object" || Object.values(value).some(hasValue);
}

function compares({ operator, facet, operand }: Comparison, value: Json | undefined): boolean {
  const actual = comparable(value, facet);
  if (actual === undefined) return false;
  switch (operator) {
    case "eq":
      return actual === operand;
    case "co":
      return String(actual).includes(String(operand));
    case "sw":
      return String(actual).startsWith(String(operand));
    case "ew":
      return String(actual).endsWith(String(operand));
    case "gt":
      return order(actual, operand) > 0;
    case "ge":
      return order(actual, operand) >= 0;
    case "lt":
      return order(actual, operand) < 0;
    case "le":
      return order(actual, operand) <= 0;
  }
}
