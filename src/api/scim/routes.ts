import { type Api, type App, api } from "../../gateway/router.ts";
import { HttpError } from "../../http/errors.ts";
import { bulk } from "./bulk/route.ts";
import { STANDARD } from "./dialect.ts";
import { discoveryRoutes } from "./discovery.ts";
import { behindBearer, resourceRoutes } from "./endpoints.ts";
import { renderScimError } from "./reply.ts";
import { search } from "./search.ts";

/** RFC 7644 §3.11. */
function me(): never {
  throw new HttpError(501, "notImplemented", "/Me is not supported: this credential does not stand for a user.");
}

export const API: Api = {
  bases: ["/scim/v2", "/orgs/:org/scim/v2"],
  ...behindBearer(STANDARD, {
    "/": { GET: search(STANDARD, "User", "Group") },
    "/.search": { POST: search(STANDARD, "User", "Group") },
    ...resourceRoutes(STANDARD, "User"),
    ...resourceRoutes(STANDARD, "Group"),
    "/Bulk": { POST: bulk(STANDARD) },
    "/Me": { GET: me, POST: me, PUT: me, PATCH: me, DELETE: me },
    ...discoveryRoutes(STANDARD, { hasBulk: true }),
  }),
  renderError: renderScimError,
};

export const app: App = api(API);
