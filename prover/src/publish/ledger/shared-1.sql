-- Version 1 of the file that ledgers share. `epochs` and `forgotten` are as in a ledger.

CREATE TABLE file (id BLOB NOT NULL) STRICT;
INSERT INTO file VALUES (randomblob(16));

CREATE TABLE epochs (
    commitment BLOB,
    scope BLOB,
    epoch INTEGER,
    epoch_seconds INTEGER NOT NULL,
    used INTEGER NOT NULL,
    holder TEXT,
    lease INTEGER,
    untouched INTEGER NOT NULL,
    PRIMARY KEY (commitment, scope, epoch)
) STRICT, WITHOUT ROWID;

CREATE TABLE forgotten (
    commitment BLOB,
    scope BLOB,
    epoch_seconds INTEGER,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    PRIMARY KEY (commitment, scope, epoch_seconds)
) STRICT, WITHOUT ROWID;

-- Each hand-over to a fleet advances a credential's generation, which is 0 with no row. A ledger that
-- came to the credential in an earlier one has lost it.
CREATE TABLE generations (commitment BLOB PRIMARY KEY, generation INTEGER NOT NULL) STRICT, WITHOUT ROWID;

CREATE TABLE write_checks (id INTEGER PRIMARY KEY, value BLOB) STRICT;
