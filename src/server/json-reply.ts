import { makeWay } from "../directory/budget/turns.ts";
import { isObject } from "../scim/json.ts";
import type { Context } from "./router.ts";

const PART_CHARACTERS = 500_000;
const LONG_LIST = 100;

const hasLongList = (value: unknown): boolean =>
  isObject(value) && Object.values(value).some((part) => Array.isArray(part) && part.length > LONG_LIST);

/** A value's JSON, in pieces of which none has a long list. */
function* piecesOf(value: unknown, isWhole = false): Generator<string> {
  if (Array.isArray(value)) {
    yield "[";
    for (const [place, item] of value.entries()) {
      if (place > 0) yield ",";
      yield* piecesOf(item);
    }
    yield "]";
  } else if (isObject(value) && (isWhole || hasLongList(value))) {
    yield "{";
    for (const [place, [key, part]] of Object.entries(value)
      .filter(([, each]) => each !== undefined)
      .entries()) {
      yield `${place > 0 ? "," : ""}${JSON.stringify(key)}:`;
      yield* piecesOf(part);
    }
    yield "}";
  } else yield JSON.stringify(value);
}

function nextPart(pieces: Generator<string>): { text: string; isLast: boolean } {
  let text = "";
  for (let piece = pieces.next(); !piece.done; piece = pieces.next()) {
    text += piece.value;
    if (text.length >= PART_CHARACTERS) return { text, isLast: false };
  }
  return { text, isLast: true };
}

/** A request that has had to make way for others may have a large reply, which is written a part at a time. */
export function jsonReply(
  c: Context,
  body: object,
  status: number | undefined,
  headers: Record<string, string>,
): Response {
  if (!c.env.meter?.isLong) return new Response(JSON.stringify(body), { status, headers });
  const [pieces, encoder] = [piecesOf(body, true), new TextEncoder()];
  let part = nextPart(pieces);
  if (part.isLast) return new Response(part.text, { status, headers });
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    controller.enqueue(encoder.encode(part.text));
    if (part.isLast) return controller.close();
    await makeWay();
    part = nextPart(pieces);
  };
  return new Response(new ReadableStream({ pull }), { status, headers });
}
