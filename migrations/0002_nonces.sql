CREATE TABLE nonces (
  account TEXT NOT NULL COLLATE NOCASE,
  nonce INTEGER NOT NULL,
  signed_at INTEGER NOT NULL,
  reusable_at INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (account, nonce)
) WITHOUT ROWID;
CREATE INDEX nonces_by_expiry ON nonces (expires_at);
