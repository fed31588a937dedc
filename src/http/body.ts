import { HttpError, malformed } from "./errors.ts";

export const MAX_BODY_BYTES = 4 * 1024 * 1024;

const bodies = new WeakMap<Request, Promise<Uint8Array>>();

/** The body, unzipped. It can be asked for again, since a request starts over when its cached access was stale. */
export function readBytes(request: Request): Promise<Uint8Array> {
  const bytes = bodies.get(request) ?? collect(request);
  bodies.set(request, bytes);
  return bytes;
}

function tooLarge(): HttpError {
  return new HttpError(413, "bodyTooLarge", `The body may be at most 4 MiB (${MAX_BODY_BYTES} bytes).`);
}

async function collect(request: Request): Promise<Uint8Array> {
  if (Number(request.headers.get("content-length")) > MAX_BODY_BYTES) throw tooLarge();
  if (!request.body) return new Uint8Array();
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of unzipped(request.body, request.headers).values({ preventCancel: true })) {
      size += chunk.length;
      if (size > MAX_BODY_BYTES) throw tooLarge();
      chunks.push(chunk);
    }
  } catch (error) {
    throw error instanceof HttpError ? error : malformed("The body was cut off, or does not fit its Content-Encoding.");
  }
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}

function unzipped(body: ReadableStream<Uint8Array>, headers: Headers): ReadableStream<Uint8Array> {
  const encoding = headers.get("content-encoding")?.trim().toLowerCase() ?? "";
  if (encoding === "gzip" || encoding === "deflate") return body.pipeThrough(new DecompressionStream(encoding));
  // Some clients put the charset in this header.
  if (/^(?:|identity|utf-?8)$/.test(encoding)) return body;
  throw new HttpError(415, "unsupportedEncoding", "Content-Encoding must be gzip, deflate or absent.");
}

const PATIENCE_MS = 500;

/**
 * Reads the rest of a body that was refused, since a client that is still sending would otherwise see a reset and not
 * the reason. It cannot be read once the reply has gone, so `keeps` holds it for `readBytes`.
 */
export async function finishReading(request: Request, keeps: boolean): Promise<void> {
  const { body } = request;
  const finish = async (): Promise<void> => {
    if (keeps) await readBytes(request).catch(() => undefined);
    if (body && !body.locked) await body.pipeTo(new WritableStream());
  };
  if (body) await Promise.race([finish().catch(() => undefined), scheduler.wait(PATIENCE_MS)]);
}

/** The media type of the body, in lower case and without parameters. */
export function mediaType(request: Request): string {
  return request.headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? "";
}
