-- What a huge change of members has yet to write to the rows of the members.
CREATE TABLE touches (
  organization TEXT NOT NULL,
  seq INTEGER NOT NULL,
  version INTEGER NOT NULL,
  link_count INTEGER NOT NULL,
  updated_at INTEGER NOT NULL,
  PRIMARY KEY (organization, seq)
) WITHOUT ROWID;

-- Each word of a name starts with the block that its resource is in.
UPDATE lookups SET value = printf('%03x', (resource_seq >> 11) & 4095) || value WHERE attribute = 'word';
