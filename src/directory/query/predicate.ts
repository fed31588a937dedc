import { type SQL, sql } from "drizzle-orm";
import { type Comparison, conjuncts, countTerms, type Filter, namedValues } from "../../scim/filter/tree.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import { memberships, resources } from "../../storage/tables.ts";
import { membershipEnds } from "../rows.ts";
import { type Fields, isLinkPath, jsonFields, linkFields, rowFields } from "./fields.ts";
import type { Operands } from "./operands.ts";

export interface Target {
  type: ResourceTypeName;
  baseUrl: string;
  operands: Operands;
}

export const COMPARATORS = { eq: "=", gt: ">", ge: ">=", lt: "<", le: "<=" } as const;

/**
 * Compiles a filter to a condition on `subject`, or else on the row `r`.
 * It only decides; `probes.ts` chooses the rows to ask about.
 *
 * `not` is carried down to the terms, where a missing value is dealt with. An `and` or `or` is one flat CASE, which its
 * largest term continues. So only a term of at most half the size is nested, and however deep the filter is, the SQL
 * stays well inside D1's expression depth of 100.
 */
export function predicate(filter: Filter, target: Target, subject?: Fields): SQL {
  const row = rowFields(target.type, target.baseUrl);
  let aliases = 0;

  function compile(node: Filter, fields: Fields, isWanted: boolean, cases: SQL[] = []): SQL {
    const orElse = (last: SQL): SQL => (cases.length === 0 ? last : sql`case ${sql.join(cases)} else ${last} end`);
    if (node.kind === "not") return compile(node.term, fields, !isWanted, cases);
    if (!("terms" in node)) return orElse(isWanted ? term(node, fields) : sql`(${term(node, fields)}) is not true`);
    // One true term decides an `or`, and one false term an `and`.
    const decider = node.kind === "or";
    const [decided, otherwise] = decider === isWanted ? [sql`1`, sql`0`] : [sql`0`, sql`1`];
    const terms = node.terms.toSorted((a, b) => countTerms(a) - countTerms(b));
    const largest = terms.pop();
    if (!largest) return orElse(otherwise);
    const others = terms.map((each) => sql`when ${compile(each, fields, decider)} then ${decided} `);
    return compile(largest, fields, isWanted, [...cases, ...others]);
  }

  function term(node: Extract<Filter, { path: unknown }>, fields: Fields): SQL {
    const isLinks = fields === row && isLinkPath(target.type, node.path);
    if (node.kind === "present") return isLinks ? someLink({ kind: "and", terms: [] }) : fields.has(node.path);
    if (node.kind === "compare") return comparison(node, fields.value(node.path, node.facet), target.operands);
    if (isLinks) return someLink(node.where);
    // A single complex value, as in name[givenName eq "…"], is its own list of one.
    if (fields === row && node.path[0]?.name === "meta") return compile(node.where, below(row, node.path), true);
    const alias = sql.raw(`e${++aliases}`);
    const where = compile(node.where, jsonFields(sql`${alias}.value`), true);
    // SQLite turns a bare EXISTS into a join, and an email lookup then takes a quarter longer.
    return sql`(exists (select 1 from ${fields.list(node.path)} ${alias} where ${where}) is true)`;
  }

  function someLink(where: Filter): SQL {
    const { near, far } = membershipEnds(target.type);
    const ids = pinnedIds(where);
    // Starting from the named ids keeps a membership test from walking the member list.
    const join = ids
      ? sql`${resources} x indexed by resources_by_id cross join ${memberships} m
          where x.id in (${sql.join(
            ids.map((id) => target.operands.bind(id)),
            sql`, `,
          )}) and`
      : sql`${memberships} m cross join ${resources} x where`;
    const test = compile(where, linkFields(target.type, target.baseUrl), true);
    return sql`exists (select 1 from ${join} ${near} = r.seq and ${far} = x.seq and ${test})`;
  }

  return compile(filter, subject ?? row, true);
}

/** The ids that a filter on `members` or `groups` cannot be met without. */
function pinnedIds(where: Filter): string[] | undefined {
  return conjuncts(where)
    .map(namedValues)
    .find((ids) => ids !== undefined);
}

function below(fields: Fields, prefix: Comparison["path"]): Fields {
  return {
    value: (path, facet) => fields.value([...prefix, ...path], facet),
    has: (path) => fields.has([...prefix, ...path]),
    list: (path) => fields.list([...prefix, ...path]),
  };
}

/** D1 limits LIKE patterns to 50 bytes, so text is matched with `instr` and `substr`. */
function comparison({ operator, operand }: Comparison, value: SQL, operands: Operands): SQL {
  if (operator in COMPARATORS) {
    return sql`${value} ${sql.raw(COMPARATORS[operator as keyof typeof COMPARATORS])} ${operands.bind(operand)}`;
  }
  if (operand === "") return sql`${value} is not null`;
  if (operator === "co") return sql`instr(${value}, ${operands.bind(operand)}) > 0`;
  const length = sql.raw(String([...String(operand)].length));
  const part = operator === "sw" ? sql`substr(${value}, 1, ${length})` : sql`substr(${value}, -${length})`;
  return sql`${part} = ${operands.bind(operand)}`;
}
