-- Times are seconds since 1970; flags are 0 or 1.

CREATE TABLE counters (
    name  TEXT PRIMARY KEY,
    value INTEGER NOT NULL
) STRICT;

-- The last batch opened, and the last one opened through `current`.
INSERT INTO counters (name, value) VALUES ('batches', 0), ('default_batch', 0);

CREATE TABLE clusters (
    name       TEXT PRIMARY KEY,
    processors INTEGER NOT NULL CHECK (processors > 0),
    drained    INTEGER NOT NULL
) STRICT;

CREATE TABLE batches (
    batch          INTEGER PRIMARY KEY, -- never reused
    id             TEXT UNIQUE,         -- null once deleted
    state          TEXT NOT NULL,       -- open, finalizing, finalized or deleted
    policy         TEXT NOT NULL,
    named_clusters INTEGER NOT NULL,    -- opened with a list of clusters
    created_at     INTEGER NOT NULL,
    -- These three only grow. Together they are the batch's version.
    arrivals       INTEGER NOT NULL DEFAULT 0,
    cancellations  INTEGER NOT NULL DEFAULT 0,
    drain_changes  INTEGER NOT NULL DEFAULT 0,
    restricted     INTEGER NOT NULL DEFAULT 0, -- a drain or a job's list steered the policy
    -- Set when finalize begins.
    packer         TEXT,
    reassign       INTEGER,
    effort         REAL,
    claimed_at     INTEGER,
    -- Set when it ends.
    finalized_at   INTEGER,
    makespan       INTEGER,
    lower_bound    INTEGER,
    guarantee      INTEGER
) STRICT;

CREATE INDEX batches_by_state ON batches (state, finalized_at);

CREATE TABLE batch_clusters (
    batch      INTEGER NOT NULL,
    cluster    INTEGER NOT NULL, -- from 0, by processors and then by name as bytes
    name       TEXT NOT NULL,
    processors INTEGER NOT NULL,
    drained    INTEGER NOT NULL,
    -- Zero until the batch is finalized. An area can exceed 64 bits.
    jobs       INTEGER NOT NULL,
    area       TEXT NOT NULL,
    PRIMARY KEY (batch, cluster)
) STRICT, WITHOUT ROWID;

CREATE INDEX batch_clusters_by_name ON batch_clusters (name, batch);

CREATE TABLE jobs (
    slot         INTEGER PRIMARY KEY, -- batch * 2^24 + the job's place in arrival order
    batch        INTEGER NOT NULL,
    id           TEXT NOT NULL,
    processors   INTEGER NOT NULL CHECK (processors > 0),
    duration     INTEGER NOT NULL CHECK (duration > 0),
    cluster      INTEGER NOT NULL,
    allowed      TEXT,                -- cluster numbers with commas between, or null for all
    cancellation INTEGER,             -- n for the batch's nth cancelled job
    UNIQUE (batch, id)
) STRICT;

CREATE INDEX cancelled_jobs ON jobs (batch, cancellation) WHERE cancellation IS NOT NULL;

CREATE TABLE placements (
    batch INTEGER NOT NULL,
    chunk INTEGER NOT NULL,
    data  BLOB NOT NULL, -- for 1024 arrivals: cluster u32, first processor u32, start u64, little-endian
    PRIMARY KEY (batch, chunk)
) STRICT;

CREATE TABLE imports (
    batch           INTEGER NOT NULL,
    idempotency_key TEXT NOT NULL,
    digest          BLOB NOT NULL,
    report          TEXT NOT NULL, -- the answer, as JSON
    PRIMARY KEY (batch, idempotency_key)
) STRICT;
