import { isObject, type Json, textAt } from "../../../scim/json.ts";
import type { BulkOperation } from "./request.ts";
import { targetOf } from "./request.ts";

/** Gives the id for a bulkId. `isCertain` is false where the text could as well be an ordinary value. */
type Resolve = (bulkId: string, isCertain: boolean) => string | undefined;

/** The places that hold ids: `members`, `manager`, and the `value` in them. */
const HOLDS_IDS = /(?:^|:)(?:members|manager)(?:\[.*\])?(?:\.value)?$/is;

/**
 * The operation with each `bulkId:…` replaced (RFC 7644 §3.7.2): in its path, in members and managers, and in
 * extensions. A name or a title that merely looks like a reference stays as it is.
 */
export function substitute(operation: BulkOperation, resolve: Resolve): BulkOperation {
  const inText = (text: string, pattern: RegExp, isCertain: boolean): string =>
    text.replace(pattern, (whole, bulkId) => resolve(bulkId, isCertain) ?? whole);

  const walk = (value: Json, place: "ids" | "extension" | "text"): Json => {
    if (typeof value === "string") return place === "text" ? value : inText(value, /^bulkId:(.+)$/s, place === "ids");
    if (Array.isArray(value)) return value.map((item) => walk(item, place));
    if (!isObject(value)) return value;
    const path = textAt(value, "op") === undefined ? undefined : textAt(value, "path");
    const entries = Object.entries(value).map(([key, part]): [string, Json] => {
      if (path !== undefined && key.toLowerCase() === "path")
        return [key, inText(path, /(?<=")bulkId:([^"]+)(?=")/g, true)];
      const name = path !== undefined && key.toLowerCase() === "value" ? path : key;
      if (place === "ids") return [key, walk(part, key.toLowerCase() === "value" ? "ids" : "text")];
      const isExtension = name.includes(":") && !name.toLowerCase().includes(":core:");
      return [key, walk(part, HOLDS_IDS.test(name) ? "ids" : isExtension ? "extension" : place)];
    });
    return Object.fromEntries(entries);
  };

  return {
    ...operation,
    path: inText(operation.path, /(?<=\/)bulkId:([^/]+)/, true),
    data: walk(operation.data, "text"),
  };
}

function mayRefer(value: Json): boolean {
  if (typeof value === "string") return value.includes("bulkId:");
  return typeof value === "object" && value !== null && Object.values(value).some(mayRefer);
}

export interface Planned {
  operation: BulkOperation;
  /** Its place in the request. */
  index: number;
  /** The creations that it refers to. */
  needs: Planned[];
  /** Why it cannot run. */
  flaw?: "duplicate" | { unknown: string };
}

/** The operations in the order to run them: that of the request, except that one waits for the creations it needs. */
export function plan(operations: BulkOperation[]): Planned[] {
  const steps: Planned[] = operations.map((operation, index) => ({ operation, index, needs: [] }));
  const creations = new Map<string, Planned>();
  for (const step of steps) {
    const { method, bulkId } = step.operation;
    if (method !== "POST" || bulkId === undefined) continue;
    if (creations.has(bulkId)) step.flaw = "duplicate";
    else creations.set(bulkId, step);
  }
  for (const step of steps.filter(({ operation }) => mayRefer(operation.path) || mayRefer(operation.data))) {
    const needs = new Set<Planned>();
    substitute(step.operation, (bulkId, isCertain) => {
      const creation = creations.get(bulkId);
      if (creation) needs.add(creation);
      else if (isCertain) step.flaw ??= { unknown: bulkId };
      return undefined;
    });
    step.needs = [...needs];
  }

  if (steps.every(({ needs }) => needs.length === 0)) return steps;

  const waiting = new Set(steps);
  const subjects = steps.map(({ operation }) => targetOf(operation)?.id?.toLowerCase());
  const reached = new Map(steps.map((step) => [step, neededBy(step)]));
  // Creations that need each other are made together (RFC 7644 §3.7.1).
  const cycleOf = (step: Planned): Planned[] => [
    step,
    ...[...(reached.get(step) ?? [])].filter((other) => other !== step && reached.get(other)?.has(step)),
  ];
  const isBlockedBy = (step: Planned, other: Planned): boolean =>
    (Boolean(reached.get(step)?.has(other)) && !reached.get(other)?.has(step)) ||
    // Changes to one resource keep their order, however its path is spelled.
    (other.index < step.index && step.operation.method !== "POST" && subjects[other.index] === subjects[step.index]);

  const order: Planned[] = [];
  while (waiting.size > 0) {
    const left = [...waiting];
    const next =
      left.find((step) => step.flaw || !left.some((other) => isBlockedBy(step, other))) ?? (left[0] as Planned);
    for (const step of cycleOf(next)) if (waiting.delete(step)) order.push(step);
  }
  return order;
}

/** The creations that an operation needs, directly or through others. */
function neededBy({ needs }: Planned): Set<Planned> {
  const all = new Set(needs);
  for (const need of all) for (const further of need.needs) all.add(further);
  return all;
}
