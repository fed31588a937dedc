import { ScimError } from "../errors.ts";
import { LIMITS } from "../limits.ts";

export interface Token {
  kind: "word" | "string" | "(" | ")" | "[" | "]" | "end";
  text: string;
  /** Where it starts, counted from 1. */
  at: number;
}

const TOKEN = /\s*(?:([()[\]])|("(?:[^"\\]|\\[\s\S])*")|([^\s()[\]"]+)|$)/y;

export function filterError(cause: string, token: Pick<Token, "at">, Kind = ScimError): ScimError {
  return new Kind("invalidFilter", `Invalid filter at character ${token.at}: ${cause}.`);
}

/** Splits a filter or a PATCH path. Quoted text is one token, whatever it holds. */
export function tokenize(source: string): Token[] {
  if (source.length > LIMITS.filterLength) {
    throw new ScimError("invalidFilter", `A filter or path may be at most ${LIMITS.filterLength} characters long.`);
  }
  const tokens: Token[] = [];
  for (let position = 0; ; position = TOKEN.lastIndex) {
    TOKEN.lastIndex = position;
    const match = TOKEN.exec(source);
    if (!match) throw filterError("the quote is never closed", { at: source.indexOf('"', position) + 1 });
    const [, bracket, string, word] = match;
    const at = TOKEN.lastIndex - (bracket ?? string ?? word ?? "").length + 1;
    if (bracket) tokens.push({ kind: bracket as Token["kind"], text: bracket, at });
    else if (string) tokens.push({ kind: "string", text: storable(unquote(string, at), at), at });
    else if (word) tokens.push({ kind: "word", text: storable(word, at), at });
    else return tokens;
  }
}

function unquote(string: string, at: number): string {
  try {
    return JSON.parse(string);
  } catch {
    throw filterError("quoted text must be a JSON string, with \\\\ for a backslash", { at });
  }
}

function storable(text: string, at: number): string {
  if (text.includes("\0") || !text.isWellFormed()) throw filterError("the text is not valid Unicode", { at });
  return text;
}
