-- The changes of migrations/sqlite, where the columns are explained.

ALTER TABLE clusters
    ADD COLUMN memory      BIGINT,
    ADD COLUMN gpus        BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN valid_for   BIGINT,
    ADD COLUMN valid_until BIGINT,
    ADD COLUMN online      BIGINT NOT NULL DEFAULT 1;

ALTER TABLE reservations ADD COLUMN memory BIGINT NOT NULL DEFAULT 0, ADD COLUMN gpus BIGINT NOT NULL DEFAULT 0;

ALTER TABLE bookings ADD COLUMN first_waiting BIGINT;
UPDATE bookings SET first_waiting = first_start WHERE open_until IS NOT NULL;
CREATE INDEX waiting_bookings_by_start ON bookings (first_waiting) WHERE first_waiting IS NOT NULL;

CREATE TABLE calendar_jobs (
    number           BIGINT PRIMARY KEY,
    slot             BIGINT NOT NULL UNIQUE,
    batch            BIGINT NOT NULL,
    id               TEXT COLLATE "C" NOT NULL,
    owner            TEXT COLLATE "C",
    state            TEXT COLLATE "C" NOT NULL,
    outcome          TEXT COLLATE "C",
    cluster          TEXT COLLATE "C",
    cancel_requested BIGINT NOT NULL DEFAULT 0,
    has_start        BIGINT NOT NULL DEFAULT 0,
    claimant         TEXT,
    exit_code        BIGINT,
    external_id      TEXT,
    output           TEXT,
    reason           TEXT,
    former_claimants TEXT,
    refused_by       TEXT,
    submitted_at     BIGINT,
    not_before       BIGINT,
    clusters         TEXT,
    directory        TEXT,
    command          TEXT,
    metadata         TEXT,
    UNIQUE (id, batch)
);

INSERT INTO calendar_jobs (number, slot, batch, id, state, outcome, cluster, has_start, claimant, reason)
SELECT row_number() OVER (ORDER BY finalized_at, jobs.slot), jobs.slot, jobs.batch, jobs.id,
    (ARRAY['waiting', 'queued', 'running', 'ended'])[entry.state], CASE entry.state WHEN 4 THEN 'unknown' END,
    entry.cluster, (entry.state > 2)::int, claimant, reason
FROM (
    SELECT slot + nth AS slot, get_byte(data, 40 * nth) AS state,
        split_part(clusters, chr(10), get_byte(data, 40 * nth + 2) + 1) AS cluster
    FROM bookings, generate_series(0, length(data) / 40 - 1) AS nth
) AS entry
JOIN jobs USING (slot) JOIN batches USING (batch)
WHERE entry.state > 0;

ALTER TABLE jobs DROP COLUMN claimant, DROP COLUMN reason;

CREATE INDEX calendar_jobs_by_state ON calendar_jobs (state, number);
CREATE INDEX calendar_jobs_by_cluster ON calendar_jobs (cluster, number) WHERE cluster IS NOT NULL;
CREATE INDEX calendar_jobs_by_outcome ON calendar_jobs (outcome, number) WHERE outcome IS NOT NULL;
CREATE INDEX calendar_jobs_by_owner ON calendar_jobs (owner, number) WHERE owner IS NOT NULL;

CREATE TABLE owners (
    owner   TEXT COLLATE "C" PRIMARY KEY,
    waiting BIGINT NOT NULL
);

CREATE TABLE events (
    number    BIGINT PRIMARY KEY,
    slot      BIGINT NOT NULL,
    batch     TEXT,
    id        TEXT NOT NULL,
    owner     TEXT COLLATE "C",
    state     TEXT NOT NULL,
    outcome   TEXT,
    at        BIGINT NOT NULL,
    stored_at BIGINT NOT NULL
);

CREATE INDEX events_by_job ON events (slot, number);
CREATE INDEX events_by_owner ON events (owner, number) WHERE owner IS NOT NULL;

CREATE TABLE calendar_commits (
    place          BIGINT PRIMARY KEY,
    revision       BIGINT NOT NULL,
    previous_stamp BIGINT NOT NULL,
    changes        TEXT NOT NULL
);

INSERT INTO counters (name, value) VALUES
    ('calendar_revision', 0), ('calendar_stamp', 0), ('calendar_clock', 0), ('calendar_clock_is_given', 0),
    ('calendar_jobs', (SELECT count(*) FROM calendar_jobs)), ('events', 0), ('events_removed', 0);
