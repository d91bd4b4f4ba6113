-- From version 1 to version 2, which records who else gives out a credential's ids.

-- The fleet that the credential was handed to. NULL if there is none, or if version 1 did not say.
ALTER TABLE members ADD COLUMN fleet TEXT;

-- Up to this second ids may have been given out that the fleet has no record of.
ALTER TABLE members ADD COLUMN unknown_to_fleet_until INTEGER;

-- Who has the whole epoch: `fleet ` and its id, or `copy` for a copy of the credential that was seen
-- publishing. NULL if ledgers share it.
ALTER TABLE epochs ADD COLUMN holder TEXT;

-- The token of a lease that ends at `used`. The file of leases may show that its last ids are still free.
ALTER TABLE epochs ADD COLUMN lease INTEGER;

-- Whether `used` is due to leases alone, of which no id was known to have been given when it was written.
ALTER TABLE epochs ADD COLUMN untouched INTEGER NOT NULL DEFAULT 0;

-- The id of the shared file that was last given the credential's counts. Another id shows that the
-- file was lost, or that the keystore has moved away from it.
ALTER TABLE members ADD COLUMN shared_file BLOB;

-- The credential's generation in that file when this ledger came to it.
ALTER TABLE members ADD COLUMN generation INTEGER NOT NULL DEFAULT 0;

-- A row that is written only to see that writing works.
CREATE TABLE write_checks (id INTEGER PRIMARY KEY, value BLOB) STRICT;
