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
