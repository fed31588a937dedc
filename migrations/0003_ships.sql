CREATE TABLE ships (
  organization TEXT NOT NULL,
  imo TEXT NOT NULL,
  name TEXT NOT NULL,
  PRIMARY KEY (organization, imo)
) WITHOUT ROWID;
