ALTER TABLE resources ADD COLUMN epoch INTEGER NOT NULL DEFAULT 0;

ALTER TABLE signing_keys ADD COLUMN purpose TEXT NOT NULL DEFAULT 'tokens';
ALTER TABLE signing_keys ADD COLUMN certificate TEXT;

CREATE TABLE applications (
  id TEXT PRIMARY KEY,
  organization TEXT NOT NULL,
  entity_id TEXT,
  settings TEXT NOT NULL,
  salt TEXT NOT NULL,
  created_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX applications_by_organization ON applications (organization);
CREATE UNIQUE INDEX applications_by_entity ON applications (entity_id) WHERE entity_id IS NOT NULL;

CREATE TABLE sessions (
  id TEXT PRIMARY KEY,
  digest TEXT NOT NULL,
  user_id TEXT NOT NULL,
  epoch INTEGER NOT NULL,
  signed_in_at INTEGER NOT NULL,
  expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE UNIQUE INDEX sessions_by_digest ON sessions (digest);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

CREATE TABLE authorizations (
  id TEXT PRIMARY KEY,
  application TEXT NOT NULL,
  user_id TEXT NOT NULL,
  epoch INTEGER NOT NULL,
  session TEXT,
  signed_in_at INTEGER NOT NULL,
  scopes TEXT NOT NULL,
  expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX authorizations_by_session ON authorizations (session) WHERE session IS NOT NULL;
CREATE INDEX authorizations_by_expiry ON authorizations (expires_at);

CREATE TABLE tickets (
  digest TEXT PRIMARY KEY,
  authorization TEXT NOT NULL,
  kind TEXT NOT NULL,
  terms TEXT NOT NULL,
  is_used INTEGER NOT NULL,
  expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX tickets_by_expiry ON tickets (expires_at);
