import type * as z from "zod";
import {
  createCredential,
  getCredential,
  listCredentials,
  revokeCredential,
  rotateCredential,
  updateCredential,
} from "../../access/credentials.ts";
import { AccessError } from "../../access/errors.ts";
import {
  createOrganization,
  getOrganization,
  listOrganizations,
  updateOrganization,
} from "../../access/organizations.ts";
import { sameSecret } from "../../access/secrets.ts";
import type { Admin } from "../../access/services.ts";
import { listEvents } from "../../directory/events.ts";
import { declareExtension, getExtension, listExtensions, withdrawExtension } from "../../directory/extensions.ts";
import { getShip, listShips, registerShip, removeShip } from "../../directory/ships.ts";
import { renderProblem } from "../../gateway/problem.ts";
import {
  type App,
  api,
  type Context,
  each,
  type Handler,
  noContent,
  param,
  type Routes,
} from "../../gateway/router.ts";
import { invalid } from "../../http/errors.ts";
import { credentialsOf } from "../../http/headers.ts";
import { parseMessage, readMessage } from "../../http/message.ts";
import { queryOf } from "../../http/parameters.ts";
import {
  CREDENTIAL_CHANGES,
  EVENT_PAGE,
  NEW_CREDENTIAL,
  NEW_ORGANIZATION,
  ORGANIZATION_CHANGES,
  ROTATION,
  SHIP,
} from "./messages.ts";
import { SCHEMA, toExtension } from "./schema-message.ts";

type AdminHandler = (c: Context, admin: Admin) => Promise<Response>;

function asAdmin(handle: AdminHandler): Handler {
  return (c) => {
    const { config, services, correlationId } = c.env;
    const token = credentialsOf(c.req.raw, "Bearer");
    if (!token) throw new AccessError("noCredential", "Send ADMIN_TOKEN in the header Authorization: Bearer <token>.");
    if (!sameSecret(token, config.adminToken))
      throw new AccessError("badCredential", "The token is not the admin token.");
    return handle(c, { ...services, origin: { actor: { type: "admin" }, format: "admin", correlationId } });
  };
}

function body<Schema extends z.ZodType>(c: Context, schema: Schema): Promise<z.output<Schema>> {
  return readMessage(c.req.raw, schema);
}

const org = (c: Context): string => param(c, "org");
const ok = (value: object): Response => Response.json(value);
const created = (value: object): Response => Response.json(value, { status: 201 });

async function declare(c: Context, admin: Admin): Promise<Response> {
  const message = await body(c, SCHEMA);
  const inPath = c.req.param("urn");
  const id = message.id ?? parseMessage(SCHEMA.pick({ id: true }), { id: inPath }).id;
  if (id === undefined) throw invalid('"id" is required.');
  if (inPath !== undefined && inPath.toLowerCase() !== id.toLowerCase())
    throw invalid('"id" must be the URN in the path.');
  const extension = toExtension(id, message);
  await declareExtension(admin, org(c), extension, inPath !== undefined);
  return inPath === undefined ? created(extension) : ok(extension);
}

const ROUTES: Routes<AdminHandler> = {
  "/organizations": {
    GET: async (_, { db }) => ok({ organizations: await listOrganizations(db) }),
    POST: async (c, admin) => created(await createOrganization(admin, await body(c, NEW_ORGANIZATION))),
  },
  "/organizations/:org": {
    GET: async (c, { db }) => ok(await getOrganization(db, org(c))),
    PATCH: async (c, admin) => ok(await updateOrganization(admin, org(c), await body(c, ORGANIZATION_CHANGES))),
  },
  "/organizations/:org/credentials": {
    GET: async (c, { db }) => ok({ credentials: await listCredentials(db, org(c)) }),
    POST: async (c, admin) => created(await createCredential(admin, org(c), await body(c, NEW_CREDENTIAL))),
  },
  "/organizations/:org/credentials/:id": {
    GET: async (c, { db }) => ok(await getCredential(db, org(c), param(c, "id"))),
    PATCH: async (c, admin) =>
      ok(await updateCredential(admin, org(c), param(c, "id"), await body(c, CREDENTIAL_CHANGES))),
    DELETE: (c, admin) => revokeCredential(admin, org(c), param(c, "id")).then(noContent),
  },
  "/organizations/:org/credentials/:id/rotate": {
    POST: async (c, admin) => ok(await rotateCredential(admin, org(c), param(c, "id"), await body(c, ROTATION))),
  },
  "/organizations/:org/schemas": {
    GET: async (c, { db }) => ok({ schemas: await listExtensions(db, org(c)) }),
    POST: declare,
  },
  "/organizations/:org/schemas/:urn": {
    GET: async (c, { db }) => ok(await getExtension(db, org(c), param(c, "urn"))),
    PUT: declare,
    DELETE: (c, admin) => withdrawExtension(admin, org(c), param(c, "urn")).then(noContent),
  },
  "/organizations/:org/ships": { GET: async (c, { db }) => ok({ ships: await listShips(db, org(c)) }) },
  "/organizations/:org/ships/:imo": {
    GET: async (c, { db }) => ok(await getShip(db, org(c), param(c, "imo"))),
    async PUT(c, admin) {
      const { name, imo = param(c, "imo") } = await body(c, SHIP.partial({ imo: true }));
      if (imo !== param(c, "imo")) throw invalid('"imo" must be the number in the path.');
      return ok(await registerShip(admin, org(c), parseMessage(SHIP, { imo, name })));
    },
    DELETE: (c, admin) => removeShip(admin, org(c), param(c, "imo")).then(noContent),
  },
  "/organizations/:org/events": {
    async GET(c, { db }) {
      const { after, limit } = parseMessage(EVENT_PAGE, queryOf(c.req.raw).toObject());
      return ok(await listEvents(db, (await getOrganization(db, org(c))).id, after, limit));
    },
  },
};

export const app: App = api({
  bases: ["/admin/api"],
  routes: each(ROUTES, asAdmin),
  refusing: asAdmin,
  renderError: (failure, c) => renderProblem(failure, c.env),
});
