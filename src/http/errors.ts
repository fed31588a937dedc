/** A request that is wrong as HTTP, whatever its wire format. */
export class HttpError extends Error {
  readonly status: number;
  readonly code: string;
  readonly headers: Record<string, string>;

  constructor(status: number, code: string, detail: string, headers: Record<string, string> = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.headers = headers;
  }
}

/** A body that cannot be read at all. */
export function malformed(detail: string): HttpError {
  return new HttpError(400, "malformed", detail);
}

/** A request that can be read, but has a wrong value in it. */
export function invalid(detail: string): HttpError {
  return new HttpError(400, "invalid", detail);
}
