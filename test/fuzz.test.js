import { deflateRawSync, gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { agent, CAM_USER } from "./harness/cam.js";
import { bearer, CREW, client, ENT, patchOp, pathOf, query, startGateway } from "./harness/gateway.js";
import { CALLBACK, relyingParty, serviceProvider } from "./harness/sign-in.js";

const gateway = await startGateway();
const { admin } = gateway;
const [org, managed] = [await gateway.organization(), await gateway.organization()];
const http = client(gateway.url, bearer(org.token));
const account = await org.credential({ kind: "cam" });
const cam = agent(gateway, account);
const [user, group] = [await org.user(), await org.group()];
const [rp, sp] = [await relyingParty(gateway, org), await serviceProvider(gateway, org)];

const odd = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.string({ unit: "binary", maxLength: 6 }),
  fc.constantFrom(
    null,
    "",
    " ",
    [],
    {},
    [null],
    [[]],
    -1,
    1e21,
    0.5,
    true,
    "__proto__",
    "constructor",
    "a\0b",
    "\ud800",
    "%",
    "'",
    '"',
    "[",
    "bulkId:a",
    "urn:a:b",
    "x".repeat(5000),
    user.id,
  ),
);

/** The value with one of its nodes, picked by `route`, replaced or renamed. */
function mutated(value, [step, ...route], replacement) {
  const keys = typeof value === "object" && value !== null ? Object.keys(value) : [];
  if (step === undefined || keys.length === 0) return replacement;
  const key = keys[step % keys.length];
  if (Array.isArray(value)) return value.with(Number(key), mutated(value[key], route, replacement));
  if (route.length === 0 && step % 3 === 0 && typeof replacement === "string")
    return { ...value, [replacement]: value[key] };
  return { ...value, [key]: mutated(value[key], route, replacement) };
}

const route = fc.array(fc.nat(99), { minLength: 1, maxLength: 5 });
const shapesOf = (seed) =>
  fc
    .array(fc.tuple(route, odd), { minLength: 1, maxLength: 2 })
    .map((edits) => edits.reduce((value, edit) => mutated(value, ...edit), seed));

const splice = fc.tuple(
  fc.nat(),
  fc.nat(8),
  fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc
      .constantFrom("<", "</", "&#0;", "&#xD800;", "&", "]]>", '"', "%", "%00", "%FF", "\\u", "=", ":")
      .map((text) => Buffer.from(text)),
  ),
);
const inHeader = (text) => bytesOf(text).map((bytes) => bytes.toString("latin1").replace(/[^ -~]/g, "?"));
const bytesOf = (text) =>
  fc
    .array(splice, { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce(
        (bytes, [at, cut, put]) =>
          Buffer.concat([bytes.subarray(0, at % bytes.length), put, bytes.subarray((at % bytes.length) + cut)]),
        Buffer.from(text),
      ),
    );

const json = (seed) =>
  fc.oneof(
    { weight: 4, arbitrary: shapesOf(seed).map((value) => JSON.stringify(value)) },
    { weight: 1, arbitrary: bytesOf(JSON.stringify(seed)) },
  );
const parameters = (seed) =>
  fc.oneof(
    shapesOf(seed).map((fields) =>
      String(
        new URLSearchParams(
          Object.entries(fields).map(([name, value]) => [
            name,
            typeof value === "string" ? value : JSON.stringify(value),
          ]),
        ),
      ),
    ),
    bytesOf(String(new URLSearchParams(seed))).map((bytes) =>
      bytes.toString("latin1").replace(/[^!-~]|[#"<>\\^`{|}]/g, escape),
    ),
  );

const person = {
  userName: "fuzz@example.com",
  name: { givenName: "A", familyName: "B" },
  active: true,
  groups: [{ value: group.id }],
  emails: [{ value: "a@example.com", type: "work", primary: true }],
  [ENT]: { manager: { value: "m" } },
  [CAM_USER]: { lastLogin: "2026-01-01T00:00:00Z" },
  [CREW]: { contractStartDate: "2999-01-01", userFields: [{ key: "k", value: "v" }] },
  "urn:free:User": { a: [{ b: 1 }] },
};
const members = [{ value: user.id }];
const patch = patchOp(
  { op: "add", path: 'emails[type eq "work"].value', value: "v" },
  { op: "replace", value: person[ENT] },
  { op: "remove", path: "urn:free:User:a[b eq 1]" },
);
const search = {
  filter: 'emails[type eq "work"].value co "a" or meta.created gt "2020-01-01T00:00:00Z"',
  sortBy: "name.givenName",
  sortOrder: "descending",
  count: 5,
  cursor: "",
  attributes: "name,emails.value",
};
const form = { "content-type": "application/x-www-form-urlencoded" };
const asClient = { client_id: rp.id, client_secret: rp.secret };
const authn = `<p:AuthnRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="_1" Version="2.0" IsPassive="true" AssertionConsumerServiceIndex="0"><Issuer xmlns="urn:oasis:names:tc:SAML:2.0:assertion">${sp.entityId}</Issuer></p:AuthnRequest>`;
const policy = { emailDomains: ["a.example"], password: { minLength: 8 }, retention: { eventDays: 9 } };
const spMetadata = `<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" entityID="urn:e"><SPSSODescriptor><AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="${CALLBACK}"/></SPSSODescriptor></EntityDescriptor>`;

test.each([
  ["a SCIM user", json(person), (body) => http.put(`/scim/v2${pathOf(user)}`, body)],
  ["a SCIM group", json({ displayName: "Fuzz", members }), (body) => http.post("/scim/v2/Groups", body)],
  ["a PATCH of a user", json(patch), (body) => http.patch(`/scim/v2${pathOf(user)}`, body)],
  [
    "a PATCH of a group",
    json(patchOp({ op: "add", path: "members", value: members }, { op: "remove", path: 'members[type eq "User"]' })),
    (body) => http.patch(`/scim/v2${pathOf(group)}`, body),
  ],
  ["a search", json(search), (body) => http.post("/scim/v2/.search", body)],
  ["a query", parameters(search), (text) => http.get(`/scim/v2/Users?${text}`)],
  [
    "a Bulk",
    json({
      failOnErrors: 3,
      Operations: [
        { method: "POST", path: "/Users", bulkId: "a", data: person },
        { method: "PATCH", path: "/Users/bulkId:a", version: "*", data: patch },
        { method: "DELETE", path: "/Users/bulkId:a" },
      ],
    }),
    (body) => http.post("/scim/v2/Bulk", body),
  ],
  ["a Dualog user", json(person), (body) => http.put(`/api/scim/v2${pathOf(user)}`, body)],
  [
    "a Duco PATCH",
    json(patchOp({ op: "replace", path: "familyName", value: "F" }, { op: "add", value: { givenName: "G" } })),
    (body) => http.patch(`/scim_v2${pathOf(user)}`, body),
  ],
  [
    "Huddle's XML",
    bytesOf(
      '<?xml version="1.0" encoding="utf-8"?><User><userName>fuzz</userName><title>T</title><phoneNumbers><phoneNumber><value>1</value></phoneNumber></phoneNumbers></User>',
    ),
    (body) => http.put(`/people/companies/${org.id}/users/${user.id}`, body, { "content-type": "application/xml" }),
  ],
  [
    "CAM criteria",
    json({ filter: "groupName like 'a'", startIndex: 1, itemsPerPage: 5, ascOrderBy: "groupName" }),
    (body) => cam("/users/findbycriteria", body),
  ],
  [
    "a CAM operation",
    json({ groupId: group.id, Operations: [{ op: "Add", path: "members", value: user.id }] }),
    (body) => cam("/groups/update", body),
  ],
  [
    "CAM's signing parameters",
    parameters({ accountId: account.id, nonce: 1, ts: 1 }),
    (text) => http.post(`/cam/users/info?${text}`, {}),
  ],
  [
    "a signed nonce and time",
    fc.record({ nonce: inHeader("12345"), ts: fc.oneof(inHeader(String(Date.now())), fc.constant(undefined)) }),
    (signing) => cam("/users/info", { userId: user.id }, signing),
  ],
  [
    "a gzipped body",
    bytesOf(gzipSync('{"userName":"zipped"}')),
    (body) => http.post("/scim/v2/Users", body, { "content-encoding": "gzip", "content-type": "application/json" }),
  ],
  [
    "If-Match",
    inHeader('W/"1", "2"'),
    (tags) => http.put(`/scim/v2${pathOf(user)}`, { userName: user.userName }, { "if-match": tags }),
  ],
  [
    "Basic credentials",
    bytesOf(`${rp.id}:${rp.secret}`),
    (pair) =>
      gateway.http.post("/connect/token", "grant_type=client_credentials", {
        ...form,
        authorization: `Basic ${pair.toString("base64")}`,
      }),
  ],
  [
    "a JWT",
    shapesOf([
      { alg: "RS256", kid: "k" },
      { aud: "urn:gangway:directory", client_id: rp.id },
    ]),
    (parts) =>
      http.get(
        "/scim/v2/Users",
        bearer(`${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.AAAA`),
      ),
  ],
  [
    "a revocation",
    parameters({ token: "t", token_type_hint: "refresh_token", ...asClient }),
    (text) => gateway.http.post("/connect/revocation", text, form),
  ],
  [
    "a deflated SAML request",
    bytesOf(deflateRawSync(authn)),
    (bytes) => http.get(`/saml/sso${query({ SAMLRequest: bytes.toString("base64") })}`),
  ],
  [
    "a posted SAML request",
    bytesOf(authn),
    (xml) => http.post("/saml/sso", String(new URLSearchParams({ SAMLRequest: xml.toString("base64") })), form),
  ],
  [
    "an OIDC application",
    json({ name: "A", protocol: "oidc", redirectUris: [CALLBACK], grantTypes: ["implicit"], public: true }),
    (body) => admin.post(`${managed.path}/applications`, body),
  ],
  ["a ship", json({ name: "N" }), (body) => admin.put(`${managed.path}/ships/1234567`, body)],
  [
    "a token request",
    parameters({
      grant_type: "authorization_code",
      code: "c",
      redirect_uri: CALLBACK,
      code_verifier: "v",
      ...asClient,
    }),
    (text) => gateway.http.post("/connect/token", text, form),
  ],
  [
    "an authorization request",
    parameters({
      client_id: rp.id,
      redirect_uri: CALLBACK,
      response_type: "code",
      scope: "openid",
      state: "s",
      prompt: "none",
      max_age: 1,
      id_token_hint: "",
    }),
    (text) => http.get(`/connect/authorize?${text}`),
  ],
  [
    "a sign-out",
    parameters({ client_id: rp.id, id_token_hint: "", state: "s" }),
    (text) => http.get(`/connect/endsession?${text}`),
  ],
  [
    "a SAML request",
    bytesOf(authn),
    (xml) => http.get(`/saml/sso${query({ SAMLRequest: deflateRawSync(xml).toString("base64") })}`),
  ],
  [
    "SAML metadata",
    bytesOf(spMetadata),
    (xml) => admin.post(`${managed.path}/applications`, { name: "A", protocol: "saml", metadata: String(xml) }),
  ],
  ["a policy", json({ name: "N", policy }), (body) => admin.patch(managed.path, body)],
  [
    "a credential",
    json({ kind: "cam", name: "N", scopes: ["scim.read"], expiresAt: "2999-01-01T00:00:00Z", gracePeriod: 5 }),
    (body) => admin.post(`${managed.path}/credentials`, body),
  ],
  [
    "a schema",
    json({ name: "S", attributes: [{ name: "a", type: "complex", subAttributes: [{ name: "b", type: "integer" }] }] }),
    (body) => admin.put(`${managed.path}/schemas/urn:x:User`, body),
  ],
  ["the feed's query", parameters({ after: 0, limit: 5 }), (text) => http.get(`/events?${text}`)],
])("no mutation of %s gives a 5xx, or fails afterwards", async (_, inputs, send) => {
  const property = fc.asyncProperty(inputs, async (input) => {
    const { status, text } = await send(input);
    expect(status, text).toBeLessThan(500);
  });
  await fc.assert(property, { seed: 8, numRuns: 200 });
  expect((await gateway.control("logs")).filter((line) => line.includes('"level":"error"'))).toEqual([]);
});
