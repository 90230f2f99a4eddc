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

ALTER TABLE clusters ADD COLUMN without_scripts_until BIGINT;
UPDATE clusters SET without_scripts_until = valid_until;

ALTER TABLE calendar_jobs ADD COLUMN name TEXT COLLATE "C";
CREATE INDEX calendar_jobs_by_name ON calendar_jobs (name, number) WHERE name IS NOT NULL;
ALTER TABLE calendar_jobs ADD COLUMN array_size BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN array_limit BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN array_number BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN array_index BIGINT;

ALTER TABLE calendar_jobs ADD COLUMN options TEXT;
ALTER TABLE calendar_jobs ADD COLUMN retries BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN features TEXT;
ALTER TABLE calendar_jobs ADD COLUMN nodes BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN node_processors BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN node_memory BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN node_gpus BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN dependencies TEXT;
ALTER TABLE calendar_jobs ADD COLUMN digest TEXT;
ALTER TABLE calendar_jobs ADD COLUMN script_bytes BIGINT;

ALTER TABLE calendar_jobs ADD COLUMN submitted_duration BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN new_duration BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN renewed_promise BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN unmet_dependencies BIGINT;
ALTER TABLE calendar_jobs ADD COLUMN failed_dependency TEXT;
ALTER TABLE calendar_jobs ADD COLUMN outcome_so_far TEXT;
ALTER TABLE calendar_jobs ADD COLUMN attempts TEXT;
ALTER TABLE calendar_jobs ADD COLUMN node_list TEXT;
ALTER TABLE calendar_jobs ADD COLUMN pending_signals TEXT;
ALTER TABLE calendar_jobs ADD COLUMN end_recorded_at BIGINT;
UPDATE calendar_jobs SET end_recorded_at = (SELECT max(at) FROM events WHERE events.slot = calendar_jobs.slot)
WHERE state = 'ended';

ALTER TABLE owners ADD COLUMN script_bytes BIGINT NOT NULL DEFAULT 0;

CREATE TABLE job_scripts (
    number      BIGINT PRIMARY KEY,
    owner       TEXT COLLATE "C" NOT NULL,
    kept_bytes  BIGINT,
    script      TEXT,
    arguments   TEXT,
    environment TEXT
);

CREATE INDEX kept_scripts_by_owner ON job_scripts (owner, number, kept_bytes) WHERE kept_bytes IS NOT NULL;

CREATE TABLE job_logs (
    number BIGINT PRIMARY KEY,
    log    BYTEA NOT NULL
);
