import { parseBoolean, parseInstant } from "../compare.ts";
import { quoted, ScimError } from "../errors.ts";
import type { Json } from "../json.ts";
import type { Path } from "../path.ts";
import { type AttributeType, pathName } from "../schemas/attribute.ts";

const BASE64 = /^[\w+/\s-]+=*$/;

/** Checks a simple value against its type (RFC 7643 §2.3). Null and empty text give undefined: no value. */
export function readScalar(path: Path, type: AttributeType, value: Json): Json | undefined {
  if (value === null || value === "") return undefined;
  const expect = (isValid: boolean, expected: string): Json => {
    if (!isValid) throw wrongType(path, expected, value);
    return value;
  };
  switch (type) {
    case "boolean":
      return parseBoolean(value) ?? expect(false, "true or false");
    case "integer":
      return expect(Number.isSafeInteger(value), "a whole number");
    case "decimal":
      return expect(typeof value === "number", "a number");
    case "dateTime":
      return expect(
        typeof value === "string" && parseInstant(value) !== undefined,
        "a date and time such as 2027-01-31T09:30:00Z",
      );
    case "binary":
      return expect(typeof value === "string" && BASE64.test(value.trim()), "Base64");
    default:
      return expect(typeof value === "string", "a string");
  }
}

export function wrongType(path: Path, expected: string, value: Json): ScimError {
  const kind = Array.isArray(value) ? "list" : value === null ? "null" : typeof value;
  return new ScimError("invalidValue", `${quoted(pathName(path))} must be ${expected}; the ${kind} sent is not.`);
}
