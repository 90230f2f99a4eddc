-- The facts that the plan for single jobs is derived from.

-- Whether its last heartbeat is from the replay of a past log.
ALTER TABLE clusters ADD COLUMN heartbeat_is_replayed INTEGER NOT NULL DEFAULT 0;
-- Why it is offline, as its last heartbeat says.
ALTER TABLE clusters ADD COLUMN heartbeat_reason TEXT;
-- How many nodes it has, and the most that any one of them has of each resource. Null where that is not known.
ALTER TABLE clusters ADD COLUMN nodes INTEGER;
ALTER TABLE clusters ADD COLUMN node_processors INTEGER;
ALTER TABLE clusters ADD COLUMN node_memory INTEGER;
ALTER TABLE clusters ADD COLUMN node_gpus INTEGER;
-- Names, one to a line.
ALTER TABLE clusters ADD COLUMN features TEXT NOT NULL DEFAULT '';
ALTER TABLE clusters ADD COLUMN preference INTEGER NOT NULL DEFAULT 0;

-- The time of the reported end that `outcome` and `exit_code` are of. If null, the job's end.
ALTER TABLE calendar_jobs ADD COLUMN outcome_reported_for INTEGER;
-- A queued job's start, as its cluster estimates it.
ALTER TABLE calendar_jobs ADD COLUMN expected_start INTEGER;
-- A line for each cluster that has returned the job: when it last did, a space, and its name.
ALTER TABLE calendar_jobs ADD COLUMN returned_at TEXT;
-- The same for each cluster that does not take the job for now, with the time from which it does.
ALTER TABLE calendar_jobs ADD COLUMN backoffs TEXT;

-- An entry of `data` has a job's slot as planned. `other_slots` has those that differ from it, each as, little-endian:
-- the job's index in `data` u8, the slot's role u8, cluster u16, start u64, end u64. The roles are
--   1 booked    the single job's place in its queue. A job without this record is booked where it is planned;
--   2 due, 3 borrowed, 4 diverted    what stands in for the booked slot;
--   5 expected  a running job's times without the extension for its overrun.
-- The flags of an entry gain 4, which says that its row in `calendar_jobs` has no details to add,
-- and 8, which says that the job has to fit on one node.
ALTER TABLE bookings ADD COLUMN other_slots BLOB NOT NULL DEFAULT x'';

-- What a single job counts against.
ALTER TABLE calendar_jobs ADD COLUMN share TEXT;
UPDATE calendar_jobs SET share = owner WHERE owner IS NOT NULL;
CREATE INDEX calendar_jobs_by_share ON calendar_jobs (share, number) WHERE share IS NOT NULL;

-- The shares that have a weight, and those whose jobs have most lately started or ended.
CREATE TABLE shares (
    name       TEXT PRIMARY KEY, -- empty for the jobs without a share
    weight     REAL NOT NULL,
    time_taken REAL,             -- the part of their run times that its last jobs have taken
    -- At this time, its average use less what its running jobs held. The difference halves each day.
    as_of      INTEGER NOT NULL,
    processors REAL NOT NULL,
    memory     REAL NOT NULL,
    gpus       REAL NOT NULL
) STRICT;
