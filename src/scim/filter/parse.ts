import { quoted, ScimError, UnknownAttribute } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { asWholeExtension, type Path, resolveBelow, resolvePath } from "../path.ts";
import { type Attribute, isSecret } from "../schemas/attribute.ts";
import type { ResourceType } from "../schemas/catalog.ts";
import { aboutNothing, comparison, isOperator, present, valuePath } from "./terms.ts";
import { filterError, type Token, tokenize } from "./tokens.ts";
import { type Filter, NEVER } from "./tree.ts";

/** Where names are looked up: the resource, or the attribute in front of a `[`. */
interface Scope {
  /** Null for a name that only another of the searched resource types has. */
  resolve(name: string): Path | null | undefined;
  element?: Attribute;
  bracketed: boolean;
}

/** Parses a filter (RFC 7644 §3.4.2.2) for `type`. Names from `otherTypes` are allowed, and have no value. */
export function parseFilter(source: string, type: ResourceType, otherTypes: ResourceType[] = []): Filter {
  const resolve = (name: string): Path | null | undefined =>
    resolvePath(type, name) ?? (otherTypes.some((other) => resolvePath(other, name)) ? null : undefined);
  try {
    return new Parser(tokenize(source), true).whole({ resolve, bracketed: false });
  } catch (error) {
    throw error instanceof ScimError ? new ScimError("invalidFilter", error.message) : error;
  }
}

/** Parses what stands between the brackets of a PATCH path. */
export function parseValueFilter(tokens: Token[], list: Attribute): Filter {
  return new Parser(tokens, false).whole(scopeOf(list));
}

function scopeOf(element: Attribute | undefined): Scope {
  const resolve = (name: string): Path | null | undefined => {
    if (!element) return null;
    const isPlainList = element.type !== "complex" && element.type !== "undeclared";
    return isPlainList && name.toLowerCase() === "value" ? [] : resolveBelow(element, name);
  };
  return { resolve, element, bracketed: true };
}

class Parser {
  readonly #tokens: Token[];
  readonly #isSearch: boolean;
  #position = 0;
  #terms = 0;
  #depth = 0;

  constructor(tokens: Token[], isSearch: boolean) {
    this.#isSearch = isSearch;
    this.#tokens = tokens;
  }

  whole(scope: Scope): Filter {
    const filter = this.#or(scope);
    this.#expect("end", "and, or, or the end of the filter");
    return filter;
  }

  #or(scope: Scope): Filter {
    return this.#joined("or", () => this.#joined("and", () => this.#factor(scope)));
  }

  #joined(kind: "and" | "or", operand: () => Filter): Filter {
    const first = operand();
    const terms = [first];
    while (this.#takeWord(kind)) terms.push(operand());
    return terms.length === 1 ? first : { kind, terms };
  }

  #factor(scope: Scope): Filter {
    if (this.#takeWord("not")) return { kind: "not", term: this.#enclosed("(", ")", scope) };
    if (this.#peek().kind === "(") return this.#enclosed("(", ")", scope);
    const name = this.#expect("word", "an attribute name");
    const path = this.#resolve(name, scope);
    return this.#peek().kind === "[" ? this.#valuePath(name, path, scope) : this.#test(path, scope);
  }

  #enclosed(open: "(" | "[", close: ")" | "]", scope: Scope): Filter {
    const opening = this.#expect(open, open);
    if (++this.#depth > LIMITS.filterDepth) {
      throw filterError(`brackets may be nested at most ${LIMITS.filterDepth} deep`, opening);
    }
    const filter = this.#or(scope);
    this.#expect(close, `and, or, or ${close}`);
    this.#depth--;
    return filter;
  }

  #valuePath(name: Token, path: Path | null, outer: Scope): Filter {
    if (outer.bracketed) throw filterError("square brackets cannot be nested", this.#peek());
    const element = path?.at(-1);
    if (path && !(element?.multiValued || element?.type === "complex" || element?.type === "undeclared")) {
      throw filterError(`${quoted(name.text)} has no values to filter with [ ]`, name);
    }
    const scope = scopeOf(element);
    let where = this.#enclosed("[", "]", scope);
    // Outside the RFC's grammar, but Entra sends it: emails[type eq "work"].value eq "…"
    if (this.#peek().kind === "word" && this.#peek().text.startsWith(".")) {
      const sub = this.#expect("word", "a sub-attribute");
      const subPath = this.#resolve({ ...sub, text: sub.text.slice(1) }, scope);
      where = { kind: "and", terms: [where, this.#test(subPath, scope)] };
    }
    return path ? valuePath(path, where) : NEVER;
  }

  #test(path: Path | null, scope: Scope): Filter {
    const word = this.#expect("word", "an operator");
    if (++this.#terms > LIMITS.filterTerms) throw filterError(`at most ${LIMITS.filterTerms} terms are allowed`, word);
    const operator = word.text.toLowerCase();
    if (operator === "pr") {
      if (!path) return aboutNothing(operator);
      const whole = scope.bracketed ? undefined : asWholeExtension(path);
      return whole ? { kind: "or", terms: [present(path), present(whole)] } : present(path);
    }
    if (!isOperator(operator)) throw filterError("expected one of eq, ne, co, sw, ew, gt, ge, lt, le and pr", word);

    const value = this.#expect(this.#peek().kind === "string" ? "string" : "word", `a value after ${operator}`);
    if (value.kind === "word" && /^['‘“]/.test(value.text)) {
      throw filterError("text goes in straight double quotes", value);
    }
    return path ? comparison(path, operator, value, scope.element, this.#isSearch) : aboutNothing(operator, value);
  }

  #resolve(name: Token, scope: Scope): Path | null {
    const path = scope.resolve(name.text);
    if (path === undefined || (path?.length === 0 && !scope.bracketed)) {
      throw filterError(`there is no attribute ${quoted(name.text)}`, name, UnknownAttribute);
    }
    if (path?.some(isSecret)) throw filterError(`${quoted(name.text)} cannot be filtered on`, name);
    return path;
  }

  #peek(): Token {
    const last = this.#tokens.at(-1);
    return this.#tokens[this.#position] ?? { kind: "end", text: "", at: last ? last.at + last.text.length : 1 };
  }

  #takeWord(word: string): boolean {
    const { kind, text } = this.#peek();
    const found = kind === "word" && text.toLowerCase() === word;
    if (found) this.#position++;
    return found;
  }

  #expect(kind: Token["kind"], description: string): Token {
    const token = this.#peek();
    if (token.kind !== kind) throw filterError(`expected ${description}`, token);
    this.#position++;
    return token;
  }
}
