export const CORRELATION_HEADER = "X-Correlation-Id";

/** The caller's own id, so that one search finds a request in both logs; or else a new one. */
export function correlationIdOf(request: Request): string {
  const given = request.headers.get(CORRELATION_HEADER);
  return given && /^[\w.:-]{8,64}$/.test(given) ? given : crypto.randomUUID();
}

/** What follows one of the schemes in the Authorization header. */
export function credentialsOf(request: Request, ...schemes: string[]): string | undefined {
  const [, scheme = "", credentials] = /^(\S+)\s+(.+)$/.exec(request.headers.get("authorization") ?? "") ?? [];
  return schemes.some((known) => known.toLowerCase() === scheme.toLowerCase()) ? credentials : undefined;
}

/** Text that is safe in a header: whatever is not printable ASCII is percent-encoded. */
export function headerText(text: string): string {
  return text.toWellFormed().replace(/[^ -~]+/g, encodeURIComponent);
}

/** The offered media type that Accept likes best. The first one wins a tie, and when none is accepted. */
export function negotiate<Type extends string>(request: Request, offered: readonly [Type, ...Type[]]): Type {
  const ranges = (request.headers.get("accept") ?? "").split(",").map((range) => {
    const [type = "", ...parameters] = range.toLowerCase().replaceAll(" ", "").split(";");
    return { type, quality: Number(parameters.find((parameter) => parameter.startsWith("q="))?.slice(2) ?? 1) };
  });
  const quality = (type: string): number =>
    [type, type.replace(/\/.*/, "/*"), "*/*"]
      .map((pattern) => ranges.find((range) => range.type === pattern)?.quality)
      .find((found) => found !== undefined) ?? 0;
  return offered.reduce((best, type) => (quality(type) > quality(best) ? type : best));
}
