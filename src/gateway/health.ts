import { sql } from "drizzle-orm";
import { query } from "../storage/statements.ts";
import { organizations } from "../storage/tables.ts";
import { renderProblem } from "./problem.ts";
import { type App, api, type Context } from "./router.ts";

/** Healthy means configured, with a database that answers and has its tables. */
async function health(c: Context): Promise<Response> {
  await c.env.services.db.run(query(sql`select 1 from ${organizations} limit 1`));
  return Response.json({ status: "ok" });
}

function index({ env: { baseUrl } }: Context): Response {
  return Response.json({ name: "Gangway", scim: `${baseUrl}/scim/v2`, token: `${baseUrl}/connect/token` });
}

export const app: App = api({
  bases: [""],
  routes: { "/": { GET: index }, "/healthz": { GET: health } },
  renderError: (failure, c) => renderProblem(failure, c.env),
});
