-- From version 1 to version 2, which records who else gives out a credential's ids.

-- The fleet that the credential was handed to. NULL if there is none, or if version 1 did not say.
ALTER TABLE members ADD COLUMN fleet TEXT;

-- Up to this second ids may have been given out that the fleet has no record of.
ALTER TABLE members ADD COLUMN unknown_to_fleet_until INTEGER;

-- Who has the whole epoch: `fleet ` and its id, or `copy` for a copy of the credential that was seen
-- publishing. NULL if ledgers share it.
ALTER TABLE epochs ADD COLUMN holder TEXT;

-- The shared files that each credential's counts have been written to. Another id at the same path
-- shows that the file was lost.
CREATE TABLE shared_files (
    commitment BLOB,
    path BLOB,
    id BLOB NOT NULL,
    PRIMARY KEY (commitment, path)
) STRICT, WITHOUT ROWID;

-- A row that is written only to see that writing works.
CREATE TABLE write_checks (id INTEGER PRIMARY KEY, value BLOB) STRICT;
