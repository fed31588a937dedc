import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";

// The columns of the tables in migrations/, which also holds their keys and indexes. A test keeps the two in step.

export const organizations = sqliteTable("organizations", {
  id: text("id").notNull(),
  name: text("name").notNull(),
  policy: text("policy", { mode: "json" }).$type<object>().notNull(),
  createdAt: integer("created_at").notNull(),
});

export const extensionSchemas = sqliteTable("extension_schemas", {
  organization: text("organization").notNull(),
  urnKey: text("urn_key").notNull(),
  definition: text("definition", { mode: "json" }).$type<object>().notNull(),
});

export const ships = sqliteTable("ships", {
  organization: text("organization").notNull(),
  imo: text("imo").notNull(),
  name: text("name").notNull(),
});

export const credentials = sqliteTable("credentials", {
  id: text("id").notNull(),
  organization: text("organization"),
  kind: text("kind", { enum: ["token", "client", "cam"] }).notNull(),
  name: text("name").notNull(),
  scopes: text("scopes", { mode: "json" }).$type<string[]>().notNull(),
  settings: text("settings", { mode: "json" }).$type<Record<string, number>>().notNull(),
  /** A digest of the secret; or, for a CAM account, whose key is needed to check signatures, the key encrypted. */
  secret: text("secret").notNull(),
  previousSecret: text("previous_secret"),
  previousExpiresAt: integer("previous_expires_at"),
  expiresAt: integer("expires_at"),
  /** Replaced by a new random value whenever anything in the credential's cached access changes. */
  revision: text("revision").notNull(),
  createdAt: integer("created_at").notNull(),
});

export const nonces = sqliteTable("nonces", {
  account: text("account").notNull(),
  nonce: integer("nonce").notNull(),
  signedAt: integer("signed_at").notNull(),
  reusableAt: integer("reusable_at").notNull(),
  expiresAt: integer("expires_at").notNull(),
});

export const signingKeys = sqliteTable("signing_keys", {
  id: text("id").notNull(),
  publicJwk: text("public_jwk", { mode: "json" }).$type<Record<string, string>>().notNull(),
  sealedKey: text("sealed_key").notNull(),
  createdAt: integer("created_at").notNull(),
  retiredAt: integer("retired_at"),
});

export const resources = sqliteTable("resources", {
  seq: integer("seq").notNull(),
  id: text("id").notNull(),
  organization: text("organization").notNull(),
  type: text("type", { enum: ["User", "Group"] }).notNull(),
  deletedAt: integer("deleted_at"),
  createdAt: integer("created_at").notNull(),
  updatedAt: integer("updated_at").notNull(),
  /** The ETag. Moves with the document and with membership. */
  version: integer("version").notNull(),
  /** Moves with the document alone, so that changes of membership never collide. */
  revision: integer("revision").notNull(),
  linkCount: integer("link_count").notNull(),
  display: text("display").notNull(),
  nameKey: text("name_key").notNull(),
  passwordHash: text("password_hash"),
  document: text("document").notNull(),
  search: text("search").notNull(),
});

export const lookups = sqliteTable("lookups", {
  organization: text("organization").notNull(),
  attribute: text("attribute").notNull(),
  value: text("value").notNull(),
  resourceSeq: integer("resource_seq").notNull(),
});

export const memberships = sqliteTable("memberships", {
  groupSeq: integer("group_seq").notNull(),
  memberSeq: integer("member_seq").notNull(),
});

export const formerMemberships = sqliteTable("former_memberships", {
  groupSeq: integer("group_seq").notNull(),
  memberSeq: integer("member_seq").notNull(),
});

export const counters = sqliteTable("counters", {
  organization: text("organization").notNull(),
  type: text("type").notNull(),
  value: integer("value").notNull(),
});

export const events = sqliteTable("events", {
  organization: text("organization").notNull(),
  seq: integer("seq").notNull(),
  id: text("id").notNull(),
  type: text("type").notNull(),
  time: integer("time").notNull(),
  actor: text("actor", { mode: "json" }).$type<{ type: string; id?: string; name?: string }>().notNull(),
  format: text("format").notNull(),
  correlationId: text("correlation_id").notNull(),
  resourceType: text("resource_type").notNull(),
  resourceId: text("resource_id").notNull(),
  data: text("data", { mode: "json" }).$type<Record<string, unknown>>().notNull(),
});

export const guards = sqliteTable("guards", {
  failed: text("failed").notNull(),
});
