/** Leaves the gateway's bundle uncompiled until a request asks for it, so that its start-up can be timed alone. */
export default {
  async fetch(request, env, context) {
    const { pathname } = new URL(request.url);
    if (pathname === "/evaluated") return Response.json(globalThis.evaluated ?? []);
    const { default: gateway } = await import("./index.js");
    return pathname === "/start" ? Response.json(true) : gateway.fetch(request, env, context);
  },
};
