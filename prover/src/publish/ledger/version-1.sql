-- Version 1. Commitments and scopes are 32 little-endian bytes. A scope is the external nullifier
-- of epoch 0, which stands for the identifier and for the way in which it is hashed.

CREATE TABLE members (
    commitment BLOB PRIMARY KEY,
    -- Other software may have used the credential up to this second. NULL if it never did.
    used_elsewhere_until INTEGER,
    in_fleet INTEGER NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;

-- Ids below `used` are gone.
CREATE TABLE epochs (
    commitment BLOB,
    scope BLOB,
    epoch INTEGER,
    epoch_seconds INTEGER NOT NULL,
    used INTEGER NOT NULL,
    PRIMARY KEY (commitment, scope, epoch)
) STRICT, WITHOUT ROWID;

-- The span of the epochs whose rows were dropped. Each length of epoch has its own, since their
-- numbers lie far apart.
CREATE TABLE forgotten (
    commitment BLOB,
    scope BLOB,
    epoch_seconds INTEGER,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    PRIMARY KEY (commitment, scope, epoch_seconds)
) STRICT, WITHOUT ROWID;
