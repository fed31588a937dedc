export type DirectoryFault =
  | "notFound"
  | "nameTaken"
  | "versionMismatch"
  | "domainNotAllowed"
  | "weakPassword"
  | "tooLarge"
  | "invalid"
  | "unknownLink"
  | "alreadyLinked"
  | "conflict"
  | "expired"
  | "contended";

/** A refusal in the directory's own words. Each wire format has one renderer that puts it in its own. */
export class DirectoryError extends Error {
  readonly fault: DirectoryFault;
  /** The id or the resource type that it is about. */
  readonly subject: string;

  constructor(fault: DirectoryFault, detail: string, subject = "") {
    super(detail);
    this.fault = fault;
    this.subject = subject;
  }
}

export function notFound(type: string, id: string): DirectoryError {
  const shown = id.slice(0, 160).toWellFormed();
  return new DirectoryError("notFound", `${type} "${shown}" not found.`, shown);
}
