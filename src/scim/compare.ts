import type { Json } from "./json.ts";
import type { Attribute } from "./schemas/attribute.ts";

/** The form in which a value is compared. */
export type Facet = "folded" | "exact" | "instant" | "number" | "boolean";

export type Comparable = string | number;

const PRINTABLE_ASCII = /^[ -~]*$/;

/**
 * Unicode case folding, in NFC. Stored names are folded by this function, so its results must never change.
 * The trip through upper case joins ß with ss; the dotless ı is kept out of it, as it is not a case of i.
 */
export function fold(text: string): string {
  if (PRINTABLE_ASCII.test(text)) return text.toLowerCase();
  return text
    .normalize("NFD")
    .replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase())
    .replaceAll("ς", "σ")
    .normalize("NFC");
}

const DATE_TIME =
  /^(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(\.\d+)?)?(?:Z|([+-])([01]\d|2[0-3]):?([0-5]\d))?$/i;

/** Whether the text is a real day of the calendar, written yyyy-MM-dd. */
export function isDay(text: string): boolean {
  const time = Date.parse(`${text}T00:00:00Z`);
  return /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(time) && new Date(time).toISOString().startsWith(text);
}

/** Milliseconds since 1970 of an xsd:dateTime. One with no offset is taken as UTC. */
export function parseInstant(text: string): number | undefined {
  const match = DATE_TIME.exec(text);
  if (!match) return undefined;
  const [, day = "", hour, minute, second = "00", fraction = "0", sign, offsetHours = "0", offsetMinutes = "0"] = match;
  if (!isDay(day)) return undefined;
  const offset = (sign === "-" ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes)) * 60_000;
  return Date.parse(`${day}T${hour}:${minute}:${second}Z`) - offset + Math.round(Number(fraction) * 1e6) / 1e3;
}

/** Some clients send booleans as text, in any case. */
export function parseBoolean(value: Json | undefined): boolean | undefined {
  if (typeof value === "boolean") return value;
  const word = typeof value === "string" ? value.trim().toLowerCase() : undefined;
  return word === "true" || word === "false" ? word === "true" : undefined;
}

export function facetOf(attribute: Attribute): Facet {
  switch (attribute.type) {
    case "boolean":
      return "boolean";
    case "integer":
    case "decimal":
      return "number";
    case "dateTime":
      return "instant";
    default:
      return attribute.caseExact ? "exact" : "folded";
  }
}

/** The value in the given form, or undefined when it has none. */
export function comparable(value: Json | undefined, facet: Facet): Comparable | undefined {
  if (facet === "boolean") return typeof value === "boolean" ? Number(value) : undefined;
  if (facet === "number") return typeof value === "number" ? value : undefined;
  if (typeof value !== "string" || value === "") return undefined;
  if (facet === "instant") return parseInstant(value);
  return facet === "folded" ? fold(value) : value;
}

/** Orders text by code point, as SQLite does; JavaScript's own `<` goes by UTF-16 unit. */
export function order(a: Comparable, b: Comparable): number {
  if (typeof a === "number" || typeof b === "number") return Number(a) - Number(b);
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}
