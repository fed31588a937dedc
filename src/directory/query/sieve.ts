import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import type { Filter } from "../../scim/filter/tree.ts";
import { conjuncts } from "../../scim/filter/tree.ts";
import type { ResourceTypeName } from "../../scim/schemas/attribute.ts";
import { isInSearchDocument } from "./fields.ts";
import type { Target } from "./predicate.ts";

// Most of a scan is parsing each row's JSON. Looking for a text in it is several times quicker, and rules out most rows.

/** The runs of characters that stand for themselves both in JSON and in a pattern. */
const PLAIN = /[^"\\*?[\p{Cc}\p{Cs}]+/gu;
/** D1 allows a pattern 50 bytes, and this one has two stars. */
const MOST_BYTES = 48;
const LEAST_LENGTH = 3;

/** Texts that a row's search document must have, to meet the filter. */
function textsNeeded(filter: Filter, type?: ResourceTypeName): string[] {
  return conjuncts(filter).flatMap((term) => {
    if (!("path" in term) || (type && !isInSearchDocument(type, term.path))) return [];
    if (term.kind === "some") return textsNeeded(term.where);
    if (term.kind !== "compare" || !["eq", "co", "sw", "ew"].includes(term.operator)) return [];
    return typeof term.operand === "string" ? (term.operand.match(PLAIN) ?? []) : [];
  });
}

/** The same condition on the row `r` as `test`, which is that of the filter. */
export function sieved(test: SQL, filter: Filter, { type, operands }: Target): SQL {
  const [longest = ""] = textsNeeded(filter, type).sort((a, b) => b.length - a.length);
  if (longest.length < LEAST_LENGTH) return test;
  const { read } = new TextEncoder().encodeInto(longest, new Uint8Array(MOST_BYTES));
  return sql`iif(r.search glob ${operands.bind(`*${longest.slice(0, read)}*`)}, ${test}, 0)`;
}
