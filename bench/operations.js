import { createHmac, randomInt, randomUUID } from "node:crypto";
import { SECRETS } from "../test/harness/miniflare.js";
import { bearer } from "./http.js";
import { addMembers, bulk, patch, user } from "./messages.js";

// An operation makes the next call for a subject, which is a seeded directory that is being served.

export const PAGE = 100;

let nonce = 0;
let serial = 0;

export const scim = ({ base, token }, method, path, rest) => ({
  method,
  path: base + path,
  headers: bearer(token),
  ...rest,
});

export const createUser = (subject, body) =>
  scim(subject, "POST", "/Users", { body, status: 201, check: (made) => made.id && made.userName === body.userName });

export const createUsers = (subject, users) =>
  scim(subject, "POST", "/Bulk", {
    body: bulk(users),
    check: ({ Operations }) => Operations.filter(({ status }) => status === "201").length === users.length,
  });

export const erasure = ({ id: organization = "bench" }, id) => ({
  method: "POST",
  path: `/admin/api/organizations/${organization}/users/${id}/erase`,
  headers: bearer(SECRETS.ADMIN_TOKEN),
});

/** Signs as a CAM agent does. */
export function cam({ origin, account }, path, body, check) {
  const query = `accountid=${account.id.toLowerCase()}&nonce=${++nonce}&ts=${Date.now()}`;
  const signature = createHmac("sha256", account.secret).update(`POST&${origin}/cam${path}?${query}`).digest("base64");
  const headers = { ...bearer(signature), "content-type": "application/json" };
  return { method: "POST", path: `/cam${path}?${query}`, headers, body, check };
}

/** An operation that writes does so in one call, so one of the floor's calls is then a write too. */
export function floorCall({ calls, rowsWritten }) {
  const writes = rowsWritten > 0 ? 1 : 0;
  return () => ({ path: `/?reads=${calls - writes}&writes=${writes}`, check: ({ rows }) => rows === calls });
}

const onAnyUser = (call) => (subject) => {
  const n = randomInt(subject.ids.length);
  return call(subject, subject.ids[n], user(n));
};

const find = (filterFor) =>
  onAnyUser((subject, id, seeded) =>
    scim(subject, "GET", `/Users?filter=${encodeURIComponent(filterFor(seeded))}`, {
      check: ({ totalResults, Resources }) => totalResults === 1 && Resources[0].id === id,
    }),
  );

const page = (subject, query, offset) =>
  scim(subject, "GET", `/Users?count=${PAGE}${query}`, {
    check: ({ Resources }) =>
      Resources.length === PAGE && Resources.every(({ id }, n) => id === subject.ids[offset + n]),
  });

/** The member is taken out again, so that the group keeps its size. */
const addMember = (name) => (subject) => {
  const group = subject.groups[name];
  const id = subject.ids[randomInt(group.size, subject.ids.length)];
  const change = (body) => scim(subject, "PATCH", `/Groups/${group.id}`, { body, status: [200, 204] });
  const has = (list, wanted) => list.some(({ value }) => value === wanted);
  const confirm = subject.isPeer
    ? scim(subject, "GET", `/Groups/${group.id}`, { check: ({ members }) => has(members, id) })
    : scim(subject, "GET", `/Users/${id}`, { check: ({ groups }) => has(groups, group.id) });
  const undo = change(patch({ op: "remove", path: `members[value eq "${id}"]` }));
  return { ...change(addMembers([id])), followUps: [confirm, undo] };
};

const createMany = (length, newName) => (subject) =>
  createUsers(
    subject,
    Array.from({ length }, () => user(newName())),
  );

/** `on` names the subjects that an operation is timed on. A slow one is timed in only one round of `every`. */
export function operations({ members, bulk: { size } }) {
  const both = ["small", "large"];
  const all = [...both, "peer"];
  return {
    token: {
      label: "Token",
      on: both,
      call: ({ client }) => ({
        method: "POST",
        path: "/connect/token",
        headers: { "content-type": "application/x-www-form-urlencoded" },
        body: `${new URLSearchParams({ grant_type: "client_credentials", client_id: client.id, client_secret: client.secret })}`,
        check: (body) => body.access_token.split(".").length === 3,
      }),
    },
    create: { label: "Create", on: all, call: (subject) => createUser(subject, user(randomUUID())) },
    get: {
      label: "Get",
      on: all,
      call: onAnyUser((subject, id, { userName }) =>
        scim(subject, "GET", `/Users/${id}`, { check: (body) => body.id === id && body.userName === userName }),
      ),
    },
    "username-filter": { label: "`userName` filter", on: all, call: find((u) => `userName eq "${u.userName}"`) },
    "email-filter": { label: "Email filter", on: both, call: find((u) => `emails.value eq "${u.emails[0].value}"`) },
    "unindexed-filter": {
      label: "Unindexed filter",
      on: both,
      every: 7,
      call: find((u) => `name.familyName eq "${u.name.familyName}"`),
    },
    page: { label: `Page of ${PAGE}`, on: all, call: (subject) => page(subject, "", 0) },
    "index-page": {
      label: "Deep page, by index",
      on: both,
      call: (subject) => page(subject, `&startIndex=${subject.deep.offset + 1}`, subject.deep.offset),
    },
    "cursor-page": {
      label: "Deep page, by cursor",
      on: both,
      call: (subject) => page(subject, `&cursor=${encodeURIComponent(subject.deep.cursor)}`, subject.deep.offset),
    },
    patch: {
      label: "PATCH",
      on: all,
      call: onAnyUser((subject, id) => {
        const value = randomUUID();
        return scim(subject, "PATCH", `/Users/${id}`, {
          body: patch({ op: "replace", path: "title", value }),
          check: (body) => body.id === id && body.title === value,
        });
      }),
    },
    "member-add": { label: `Member add, group of ${members.team}`, on: all, call: addMember("team") },
    "large-member-add": {
      label: `Member add, group of ${members.crowd.toLocaleString("en")}`,
      on: ["large"],
      call: addMember("crowd"),
    },
    cam: {
      label: "CAM `/users/info`",
      on: both,
      call: onAnyUser((subject, id) => cam(subject, "/users/info", { userId: id }, (body) => body.id === id)),
    },
    // These grow the directory, so they are timed after the others, in rounds of their own.
    bulk: { label: `Bulk of ${size} creates`, on: [], call: createMany(size, randomUUID) },
    "ordered-bulk": {
      label: "The same, names in order",
      on: [],
      call: createMany(size, () => String(++serial).padStart(36, "0")),
    },
  };
}
