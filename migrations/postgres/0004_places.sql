-- The changes of migrations/sqlite, where the columns are explained.

ALTER TABLE clusters ADD COLUMN heartbeat_is_replayed BIGINT NOT NULL DEFAULT 0;
ALTER TABLE clusters ADD COLUMN heartbeat_reason TEXT;
ALTER TABLE clusters ADD COLUMN nodes BIGINT;
ALTER TABLE clusters ADD COLUMN node_processors BIGINT;
ALTER TABLE clusters ADD COLUMN node_memory BIGINT;
ALTER TABLE clusters ADD COLUMN node_gpus BIGINT;
ALTER TABLE clusters ADD COLUMN features TEXT NOT NULL DEFAULT '';
ALTER TABLE clusters ADD COLUMN preference BIGINT NOT NULL DEFAULT 0;

ALTER TABLE calendar_jobs ADD COLUMN outcome_reported_for BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN expected_start BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN returned_at TEXT;
ALTER TABLE calendar_jobs ADD COLUMN backoffs TEXT;

ALTER TABLE bookings ADD COLUMN other_slots BYTEA NOT NULL DEFAULT '';

ALTER TABLE calendar_jobs ADD COLUMN share TEXT COLLATE "C";
UPDATE calendar_jobs SET share = owner WHERE owner IS NOT NULL;
CREATE INDEX calendar_jobs_by_share ON calendar_jobs (share, number) WHERE share IS NOT NULL;

CREATE TABLE shares (
    name       TEXT COLLATE "C" PRIMARY KEY,
    weight     DOUBLE PRECISION NOT NULL,
    time_taken DOUBLE PRECISION,
    as_of      BIGINT NOT NULL,
    processors DOUBLE PRECISION NOT NULL,
    memory     DOUBLE PRECISION NOT NULL,
    gpus       DOUBLE PRECISION NOT NULL
);
