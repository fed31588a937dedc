import { HttpError } from "../http/errors.ts";
import { hostKind } from "../http/hosts.ts";
import type { Env } from "./config.ts";

/**
 * How a request travelled to a gateway on the internet. `local` is for everything that this does not concern: a host
 * that Cloudflare could not serve, and a tunnel or a proxy that has ended TLS itself.
 */
export type Transport = "secure" | "plain" | "local";

export function transportOf(request: Request, url: URL, env: Env): Transport {
  if (env.ALLOW_PLAIN_HTTP === "true" || /^http:/i.test(env.PUBLIC_URL ?? "") || hostKind(url) !== "public")
    return "local";
  if (url.protocol === "https:") return "secure";
  // Reading `cf` parses it, so that is left until here.
  const { headers, cf } = request;
  // Every local server sees `http:` too, so it is for whoever took the connection to say. Cloudflare always does.
  const visitor = cf?.tlsVersion === "" ? "http" : /"(https?)"/.exec(headers.get("CF-Visitor") ?? "")?.[1];
  const scheme = visitor ?? (env.PUBLIC_URL ? undefined : headers.get("X-Forwarded-Proto"));
  return scheme === "http" ? "plain" : "local";
}

export const HSTS = "max-age=31536000";

/** Sends a browser on to HTTPS. A program is refused, as it would follow a redirect and go on sending its secret. */
export function answerPlainHttp({ url, baseUrl }: { url: URL; baseUrl: string }, isPage: boolean): Response {
  const secure = baseUrl.startsWith("https:") ? baseUrl : `https://${url.hostname}`;
  if (isPage) return new Response(null, { status: 308, headers: { Location: secure + url.pathname + url.search } });
  throw new HttpError(
    403,
    "plainHttp",
    `This gateway takes only HTTPS, at ${secure}. Replace any secret that was sent without it.`,
  );
}
