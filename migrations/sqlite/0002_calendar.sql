-- Unlike clusters, live batches and the calendar.

-- The calendar's version, which each change raises, and the last reservation made.
INSERT INTO counters (name, value) VALUES ('calendar', 0), ('reservations', 0);

ALTER TABLE clusters ADD COLUMN speed INTEGER NOT NULL DEFAULT 1000; -- in thousandths
ALTER TABLE clusters ADD COLUMN max_duration INTEGER;
ALTER TABLE batch_clusters ADD COLUMN speed INTEGER NOT NULL DEFAULT 1000;
ALTER TABLE batch_clusters ADD COLUMN max_duration INTEGER;

ALTER TABLE batches ADD COLUMN idempotency_key TEXT; -- of the request that opened it without an id
ALTER TABLE batches ADD COLUMN live INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN starts_at INTEGER; -- as asked for
ALTER TABLE batches ADD COLUMN zero INTEGER; -- of a live batch's schedule
-- Bytes of metadata and cluster lists: of all its jobs, and of the one with most.
ALTER TABLE batches ADD COLUMN attached_bytes INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN largest_attachment INTEGER NOT NULL DEFAULT 0;
-- While it is finalizing.
ALTER TABLE batches ADD COLUMN attempts INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN stage TEXT;
ALTER TABLE batches ADD COLUMN stage_done REAL; -- from 0 to 1
ALTER TABLE batches ADD COLUMN failure TEXT; -- why it was given up

CREATE UNIQUE INDEX batches_by_idempotency_key ON batches (idempotency_key) WHERE idempotency_key IS NOT NULL;

-- The index of ids becomes a table, so that an import can fill the jobs in arrival order and the ids
-- in theirs. Random ids then cost no more than ordered ones.
ALTER TABLE jobs RENAME TO old_jobs;

CREATE TABLE jobs (
    slot            INTEGER PRIMARY KEY, -- batch * 2^24 + the job's place in arrival order
    batch           INTEGER NOT NULL,
    id              TEXT NOT NULL,
    processors      INTEGER NOT NULL CHECK (processors > 0),
    duration        INTEGER NOT NULL CHECK (duration > 0),
    cluster         INTEGER NOT NULL,
    allowed         TEXT,                -- cluster numbers with commas between, or null for all
    cancellation    INTEGER,             -- n for the batch's nth cancelled job
    metadata        TEXT,                -- a JSON object without white space
    estimated_start INTEGER,
    -- From reports.
    claimant        TEXT,
    reason          TEXT
) STRICT;

CREATE TABLE job_ids (
    batch INTEGER NOT NULL,
    id    TEXT NOT NULL,
    slot  INTEGER NOT NULL,
    PRIMARY KEY (batch, id)
) STRICT, WITHOUT ROWID;

-- Rows past a batch's arrivals are an interrupted import's, and stay behind.
INSERT INTO jobs (slot, batch, id, processors, duration, cluster, allowed, cancellation)
SELECT slot, batch, id, processors, duration, cluster, allowed, cancellation FROM old_jobs
WHERE slot % 16777216 < (SELECT arrivals FROM batches WHERE batch = old_jobs.batch) ORDER BY slot;

INSERT INTO job_ids (batch, id, slot)
SELECT batch, id, slot FROM old_jobs
WHERE slot % 16777216 < (SELECT arrivals FROM batches WHERE batch = old_jobs.batch) ORDER BY batch, id;

DROP TABLE old_jobs;
CREATE INDEX cancelled_jobs ON jobs (batch, cancellation) WHERE cancellation IS NOT NULL;

UPDATE batches SET attached_bytes = lists.total, largest_attachment = lists.largest
FROM (
    SELECT batch, sum(length(allowed)) AS total, max(length(allowed)) AS largest
    FROM jobs WHERE allowed IS NOT NULL GROUP BY batch
) AS lists
WHERE batches.batch = lists.batch;

-- Where the jobs of finalized live batches are now, 256 arrivals to a row: one early end can move them all.
CREATE TABLE bookings (
    slot        INTEGER PRIMARY KEY, -- of the first of these jobs
    zero        INTEGER NOT NULL,    -- of their batch
    first_start INTEGER,             -- null, like the two ends, if no job counts
    last_end    INTEGER,
    open_until  INTEGER,             -- the last end of those that wait, or 2^63 - 1 while any is queued or running
    clusters    TEXT NOT NULL,       -- the names that `data` refers to, a line each
    -- For each job, little-endian: state u8 (none, waiting, queued, running, ended), whether it has a cluster
    -- list u8, cluster u16, first processor u32, processors u32, duration u32, start, end, promised start u64.
    data        BLOB NOT NULL
) STRICT;

CREATE INDEX bookings_by_end ON bookings (last_end, first_start);
CREATE INDEX open_bookings_by_end ON bookings (open_until, first_start);

CREATE TABLE reservations (
    reservation     INTEGER PRIMARY KEY, -- never reused
    cluster         TEXT NOT NULL,
    id              TEXT NOT NULL,
    starts_at       INTEGER NOT NULL,
    ends_at         INTEGER NOT NULL,
    first_processor INTEGER NOT NULL,
    processors      INTEGER,             -- null for all, however the cluster grows
    UNIQUE (cluster, id)
) STRICT;

CREATE INDEX reservations_by_end ON reservations (ends_at);
