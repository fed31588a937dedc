ALTER TABLE organizations ADD COLUMN events_purged_through INTEGER NOT NULL DEFAULT 0;
ALTER TABLE organizations ADD COLUMN log_all_until INTEGER NOT NULL DEFAULT 0;

ALTER TABLE credentials ADD COLUMN operator TEXT;
ALTER TABLE credentials ADD COLUMN last_used_at INTEGER;
CREATE INDEX credentials_by_operator ON credentials (operator) WHERE operator IS NOT NULL;

CREATE INDEX events_by_resource ON events (organization, resource_id, seq);

CREATE TABLE operators (
  id TEXT PRIMARY KEY,
  email TEXT NOT NULL,
  name TEXT NOT NULL,
  role TEXT NOT NULL,
  password_hash TEXT NOT NULL,
  created_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE UNIQUE INDEX operators_by_email ON operators (email);

CREATE TABLE operator_grants (
  operator TEXT NOT NULL,
  organization TEXT NOT NULL,
  PRIMARY KEY (operator, organization)
) WITHOUT ROWID;

CREATE TABLE operator_sessions (
  digest TEXT PRIMARY KEY,
  operator TEXT NOT NULL,
  expires_at INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE lockouts (
  digest TEXT PRIMARY KEY,
  attempts INTEGER NOT NULL,
  expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX lockouts_by_expiry ON lockouts (expires_at);

CREATE TABLE webhooks (
  id TEXT PRIMARY KEY,
  organization TEXT NOT NULL,
  url TEXT NOT NULL,
  types TEXT,
  sealed_secret TEXT NOT NULL,
  position INTEGER NOT NULL,
  failures INTEGER NOT NULL,
  failing_since INTEGER,
  next_attempt_at INTEGER,
  last_attempt_at INTEGER,
  last_error TEXT,
  lease TEXT,
  leased_until INTEGER NOT NULL,
  created_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX webhooks_by_organization ON webhooks (organization);

CREATE TABLE request_log (
  id TEXT PRIMARY KEY,
  organization TEXT NOT NULL,
  time INTEGER NOT NULL,
  correlation_id TEXT NOT NULL,
  credential TEXT NOT NULL,
  method TEXT NOT NULL,
  status INTEGER NOT NULL,
  outcome TEXT NOT NULL,
  path TEXT NOT NULL,
  detail TEXT,
  request_body TEXT,
  response_body TEXT,
  words TEXT NOT NULL
);
CREATE INDEX request_log_by_time ON request_log (organization, time);
