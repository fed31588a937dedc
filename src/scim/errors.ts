/** RFC 7644 §3.12 and RFC 9865 §2.1. */
export type ScimType =
  | "invalidFilter"
  | "tooMany"
  | "uniqueness"
  | "mutability"
  | "invalidSyntax"
  | "invalidPath"
  | "noTarget"
  | "invalidValue"
  | "invalidCursor"
  | "expiredCursor"
  | "invalidCount";

/** A request that the protocol refuses. The message names attributes, never their values, which may be secret. */
export class ScimError extends Error {
  readonly scimType: ScimType;

  constructor(scimType: ScimType, detail: string) {
    super(detail);
    this.scimType = scimType;
  }
}

/** A filter names an attribute that no schema has. */
export class UnknownAttribute extends ScimError {}

/** A name from a request, cut to a length that suits a message. */
export function quoted(name: string): string {
  return `"${name.length > 160 ? `${name.slice(0, 160).toWellFormed()}…` : name}"`;
}
