-- The changes of migrations/sqlite, where the columns are explained.

ALTER TABLE clusters ADD COLUMN heartbeat_is_replayed BIGINT NOT NULL DEFAULT 0;

ALTER TABLE calendar_jobs ADD COLUMN outcome_reported_for BIGINT;

ALTER TABLE bookings ADD COLUMN other_slots BYTEA NOT NULL DEFAULT '';
