import { mediaType } from "./body.ts";
import { HttpError, malformed } from "./errors.ts";
import { readText } from "./text.ts";

export const MAX_DEPTH = 32;

type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** Reads a JSON body. A missing or careless Content-Type, such as curl's default, is no obstacle. */
export async function readJson(request: Request, whenEmpty?: Json): Promise<Json> {
  const text = await readText(request);
  if (text.trim() === "") {
    if (whenEmpty !== undefined) return whenEmpty;
    throw malformed("The body is empty; it must be JSON.");
  }
  if (/xml|multipart/.test(mediaType(request)) && !/^\s*[{[]/.test(text)) {
    throw new HttpError(415, "unsupportedMediaType", "The body must be JSON.");
  }
  return parseJson(text);
}

export function parseJson(text: string): Json {
  let value: Json;
  try {
    value = JSON.parse(text, /[:,[]\s*-?\d{16}/.test(text) ? refuseInexact : undefined);
  } catch (error) {
    if (error instanceof HttpError) throw error;
    // The parser's own message quotes the body, which may hold a password.
    const place = /\(line \d+ column \d+\)$/.exec(error instanceof Error ? error.message : "")?.[0];
    throw malformed(`The body is not valid JSON${place ? ` ${place}` : ""}.`);
  }
  checkStorable(value, "the body", 1);
  return value;
}

/** A whole number with more digits than a double holds would come back as another number. */
function refuseInexact(key: string, value: unknown, context?: { source?: string }): unknown {
  const source = context?.source ?? "";
  if (/^-?\d{16,}$/.test(source) && source !== String(value)) {
    throw malformed(`${JSON.stringify(key.slice(0, 160))} has too many digits for a number. Send it as a string.`);
  }
  return value;
}

export function checkStorable(value: Json, name: string, depth: number): void {
  const refuse = (cause: string): HttpError => malformed(`${JSON.stringify(name.slice(0, 160))} ${cause}.`);
  if (typeof value === "string") {
    if (value.includes("\0")) throw refuse("holds a NUL character");
    if (!value.isWellFormed()) throw refuse("holds half of a surrogate pair, which is not valid Unicode");
  } else if (typeof value === "number") {
    if (!Number.isFinite(value)) throw refuse("is too large a number");
  } else if (typeof value === "object" && value !== null) {
    if (depth > MAX_DEPTH) throw malformed(`JSON may be nested at most ${MAX_DEPTH} deep.`);
    if (Array.isArray(value)) {
      for (const item of value) checkStorable(item, name, depth + 1);
      return;
    }
    for (const [key, part] of Object.entries(value)) {
      checkStorable(key, key, depth);
      checkStorable(part, key, depth + 1);
    }
  }
}
