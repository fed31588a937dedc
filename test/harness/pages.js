import { expect } from "vitest";
import { client } from "./gateway.js";

const unescaped = (html) =>
  html.replace(/&(quot|#39|lt|gt|amp);/g, (_, name) => ({ quot: '"', "#39": "'", lt: "<", gt: ">", amp: "&" })[name]);

/** The hidden fields of a page's forms; where names repeat, the last form's. */
export function hiddenFields(html) {
  return Object.fromEntries(
    [...html.matchAll(/<input type="hidden" name="([^"]+)" value="([^"]*)"/g)].map(([, name, value]) => [
      name,
      unescaped(value),
    ]),
  );
}

/** The Cookie header that a visitor sends. */
export const cookieOf = ({ cookies }) => [...cookies].map((pair) => pair.join("=")).join("; ");

/** Just enough of a browser to keep cookies and post forms. */
export function visitor(url) {
  const cookies = new Map();
  const send = async (method, path, body, headers) => {
    const cookie = cookieOf({ cookies });
    const reply = await client(url).send(method, path.replace(url, ""), body, { cookie, ...headers });
    for (const line of reply.headers.getSetCookie()) cookies.set(.../^([^=]+)=([^;]*)/.exec(line).slice(1));
    return reply;
  };
  return {
    cookies,
    get: (path, headers) => send("GET", path, undefined, headers),
    post: (path, fields, headers) => send("POST", path, new URLSearchParams(fields), headers),
    /** Opens a page, and posts to it with its CSRF token. */
    async submit(path, fields, headers) {
      const { csrf = "" } = hiddenFields((await this.get(path)).text);
      return this.post(path, { csrf, ...fields }, headers);
    },
  };
}

export async function signIn(url, email, password) {
  const browser = visitor(url);
  expect((await browser.submit("/admin/login", { email, password })).status).toBe(303);
  return browser;
}
