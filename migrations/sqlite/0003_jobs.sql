-- Single jobs, outcomes, events, memory, GPUs and heartbeats.

ALTER TABLE clusters ADD COLUMN memory INTEGER; -- in MiB; null if it is not counted
ALTER TABLE clusters ADD COLUMN gpus INTEGER NOT NULL DEFAULT 0;
-- Of its last heartbeat, if it has had any.
ALTER TABLE clusters ADD COLUMN valid_for INTEGER;
ALTER TABLE clusters ADD COLUMN valid_until INTEGER;
ALTER TABLE clusters ADD COLUMN online INTEGER NOT NULL DEFAULT 1;

ALTER TABLE reservations ADD COLUMN memory INTEGER NOT NULL DEFAULT 0;
ALTER TABLE reservations ADD COLUMN gpus INTEGER NOT NULL DEFAULT 0;

-- `bookings` now holds single jobs too. Their `slot` is 2^62 + their `number`, and their entries in `data` go on with
-- memory u64, not before u64, GPUs u32, slack u8 and three zeros. A job without a cluster has the cluster 2^16 - 1,
-- and one without a promise the promised start 2^64 - 1. `open_until` is 2^63 - 2 while a single job waits.
-- The second byte of an entry is now a sum of flags: 1 if the job has a list of clusters, and 2 for `keep_order`.
ALTER TABLE bookings ADD COLUMN first_waiting INTEGER; -- no waiting job starts before this; null if none waits
UPDATE bookings SET first_waiting = first_start WHERE open_until IS NOT NULL;
CREATE INDEX waiting_bookings_by_start ON bookings (first_waiting) WHERE first_waiting IS NOT NULL;

-- Every job on the calendar, single or of a live batch: what was said of it, and what lists are narrowed by.
-- Its needs and times are in `bookings`.
CREATE TABLE calendar_jobs (
    number           INTEGER PRIMARY KEY, -- in order of booking; never reused
    slot             INTEGER NOT NULL UNIQUE,
    batch            INTEGER NOT NULL,    -- 0 for a single job
    id               TEXT NOT NULL,
    owner            TEXT,
    state            TEXT NOT NULL,
    outcome          TEXT,
    cluster          TEXT,
    -- From reports and cancellations.
    cancel_requested INTEGER NOT NULL DEFAULT 0,
    has_start        INTEGER NOT NULL DEFAULT 0,
    claimant         TEXT,
    exit_code        INTEGER,
    external_id      TEXT,
    output           TEXT,
    reason           TEXT,
    former_claimants TEXT,                -- a line each, like the two lists of clusters
    refused_by       TEXT,
    -- As a single job was submitted.
    submitted_at     INTEGER,
    not_before       INTEGER,
    clusters         TEXT,
    directory        TEXT,
    command          TEXT,                -- a JSON array
    metadata         TEXT,
    UNIQUE (id, batch)
) STRICT;

-- An entry of `data` begins with its state, and its third byte says which line of `clusters` is its own.
INSERT INTO calendar_jobs (number, slot, batch, id, state, outcome, cluster, has_start, claimant, reason)
SELECT row_number() OVER (ORDER BY finalized_at, slot), slot, batch, id,
    CASE substr(entry, 1, 2) WHEN '01' THEN 'waiting' WHEN '02' THEN 'queued' WHEN '03' THEN 'running' ELSE 'ended' END,
    CASE substr(entry, 1, 2) WHEN '04' THEN 'unknown' END,
    ('[' || replace(replace(json_quote(clusters), '\\', '\u005c'), '\n', '","') || ']')
        ->> (16 * instr('123456789ABCDEF', substr(entry, 5, 1)) + instr('123456789ABCDEF', substr(entry, 6, 1))),
    substr(entry, 1, 2) > '02', claimant, reason
FROM (
    SELECT jobs.slot, jobs.batch, jobs.id, claimant, reason, clusters,
        (SELECT finalized_at FROM batches WHERE batch = jobs.batch) AS finalized_at,
        hex(substr(data, (jobs.slot - bookings.slot) * 40 + 1, 3)) AS entry
    FROM bookings CROSS JOIN jobs WHERE jobs.slot >= bookings.slot AND jobs.slot < bookings.slot + length(data) / 40
)
WHERE substr(entry, 1, 2) <> '00';

ALTER TABLE jobs DROP COLUMN claimant;
ALTER TABLE jobs DROP COLUMN reason;

CREATE INDEX calendar_jobs_by_state ON calendar_jobs (state, number);
CREATE INDEX calendar_jobs_by_cluster ON calendar_jobs (cluster, number) WHERE cluster IS NOT NULL;
CREATE INDEX calendar_jobs_by_outcome ON calendar_jobs (outcome, number) WHERE outcome IS NOT NULL;
CREATE INDEX calendar_jobs_by_owner ON calendar_jobs (owner, number) WHERE owner IS NOT NULL;

CREATE TABLE owners (
    owner   TEXT PRIMARY KEY,
    waiting INTEGER NOT NULL -- how many of its jobs are
) STRICT;

-- Each change of a job's state. It outlives a deleted batch, so it has the names.
CREATE TABLE events (
    number    INTEGER PRIMARY KEY, -- without gaps, in order of commit
    slot      INTEGER NOT NULL,
    batch     TEXT,
    id        TEXT NOT NULL,
    owner     TEXT,
    state     TEXT NOT NULL,
    outcome   TEXT,
    at        INTEGER NOT NULL,
    stored_at INTEGER NOT NULL     -- by the wall clock, for retention
) STRICT;

CREATE INDEX events_by_job ON events (slot, number);
CREATE INDEX events_by_owner ON events (owner, number) WHERE owner IS NOT NULL;

-- What the last 1,024 commits have changed in the calendar, so that other replicas need not read all of it.
CREATE TABLE calendar_commits (
    place          INTEGER PRIMARY KEY, -- its revision modulo 1,024
    revision       INTEGER NOT NULL,
    previous_stamp INTEGER NOT NULL,
    changes        TEXT NOT NULL        -- JSON
) STRICT;

-- The calendar's revision counts its commits, and each sets a random stamp. Its clock is the time of the last change.
INSERT INTO counters (name, value) VALUES
    ('calendar_revision', 0), ('calendar_stamp', 0), ('calendar_clock', 0), ('calendar_clock_is_given', 0),
    ('calendar_jobs', (SELECT count(*) FROM calendar_jobs)), ('events', 0), ('events_removed', 0);
