-- What a huge change of members has yet to write to the rows of the members.
CREATE TABLE touches (
  organization TEXT NOT NULL,
  seq INTEGER NOT NULL,
  version INTEGER NOT NULL,
  link_count INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  PRIMARY KEY (organization, seq)
) WITHOUT ROWID;

-- The words of names move to an index that has them by block. Cron fills it, and empties the old one.
INSERT OR REPLACE INTO indexes (organization, attribute, name, state) SELECT id, 'word', '', 'dropped' FROM organizations;
INSERT INTO indexes (organization, attribute, name, state) SELECT id, 'words', '', 'kept' FROM organizations;
