-- The facts that the plan for single jobs is derived from.

-- Whether the cluster's last heartbeat is from the replay of a past log.
ALTER TABLE clusters ADD COLUMN heartbeat_is_replayed INTEGER NOT NULL DEFAULT 0;
-- Why the cluster is offline, as its last heartbeat says.
ALTER TABLE clusters ADD COLUMN heartbeat_reason TEXT;
-- How many nodes the cluster has, and the most that any one of them has of each resource. Null where unknown.
ALTER TABLE clusters ADD COLUMN nodes INTEGER;
ALTER TABLE clusters ADD COLUMN node_processors INTEGER;
ALTER TABLE clusters ADD COLUMN node_memory INTEGER;
ALTER TABLE clusters ADD COLUMN node_gpus INTEGER;
-- The names of the cluster's features, one to a line.
ALTER TABLE clusters ADD COLUMN features TEXT NOT NULL DEFAULT '';
ALTER TABLE clusters ADD COLUMN preference INTEGER NOT NULL DEFAULT 0;

-- The time of the reported end from which `outcome` and `exit_code` come. Null stands for the job's end.
ALTER TABLE calendar_jobs ADD COLUMN outcome_reported_for INTEGER;
-- A queued job's start, as its cluster estimates it.
ALTER TABLE calendar_jobs ADD COLUMN expected_start INTEGER;
-- A line for each cluster that has returned the job: when it last did, a space, and its name.
ALTER TABLE calendar_jobs ADD COLUMN returned_at TEXT;
-- A line for each cluster that does not take the job for now: when it will again, a space, and its name.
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
    time_taken REAL,             -- the part of their run times that the share's last jobs have taken
    -- The amounts are the share's average use less what its running jobs held, at the time `as_of`. They halve each day.
    as_of      INTEGER NOT NULL,
    processors REAL NOT NULL,
    memory     REAL NOT NULL,
    gpus       REAL NOT NULL
) STRICT;

-- While a dispatcher that does not run scripts may be taking the cluster's jobs: the end of its heartbeat.
ALTER TABLE clusters ADD COLUMN without_scripts_until INTEGER;
UPDATE clusters SET without_scripts_until = valid_until;

-- The flags of an entry gain 16, which says that the job is held, and 32, which says that it waits for its array.
-- An array has a row and an entry as a job has, and its elements have the next numbers.
ALTER TABLE calendar_jobs ADD COLUMN name TEXT;
CREATE INDEX calendar_jobs_by_name ON calendar_jobs (name, number) WHERE name IS NOT NULL;
ALTER TABLE calendar_jobs ADD COLUMN array_size INTEGER;   -- this and `array_limit` are set for an array
ALTER TABLE calendar_jobs ADD COLUMN array_limit INTEGER;
ALTER TABLE calendar_jobs ADD COLUMN array_number INTEGER; -- this and `array_index` are set for an element
ALTER TABLE calendar_jobs ADD COLUMN array_index INTEGER;

-- These columns hold a single job as it was submitted. An element's submission is in its array's row instead.
ALTER TABLE calendar_jobs ADD COLUMN options TEXT;         -- a JSON object of the fields that only its cluster reads
ALTER TABLE calendar_jobs ADD COLUMN retries INTEGER;
-- What the job requires of a cluster. `nodes` is null for a job that any dispatcher can run.
ALTER TABLE calendar_jobs ADD COLUMN features TEXT;
ALTER TABLE calendar_jobs ADD COLUMN nodes INTEGER;
ALTER TABLE calendar_jobs ADD COLUMN node_processors INTEGER;
ALTER TABLE calendar_jobs ADD COLUMN node_memory INTEGER;
ALTER TABLE calendar_jobs ADD COLUMN node_gpus INTEGER;
-- A line for each dependency: the request's field, the other job's `slot` and its id, with spaces between.
ALTER TABLE calendar_jobs ADD COLUMN dependencies TEXT;
-- SHA-256 of the submitted fields that later change or are erased, so that a repeated request can still be compared.
ALTER TABLE calendar_jobs ADD COLUMN digest TEXT;
-- The bytes that the job counts against its owner's limit until it has ended.
ALTER TABLE calendar_jobs ADD COLUMN script_bytes INTEGER;
-- The duration as it was submitted. The job's entry in `bookings` has the present one.
ALTER TABLE calendar_jobs ADD COLUMN submitted_duration INTEGER;

-- The duration that a queued job gets if its cluster returns it.
ALTER TABLE calendar_jobs ADD COLUMN new_duration INTEGER;
-- For a job whose promise no longer binds, the start that it was booked for anew, or -1 until it is.
ALTER TABLE calendar_jobs ADD COLUMN renewed_promise INTEGER;
ALTER TABLE calendar_jobs ADD COLUMN unmet_dependencies INTEGER;
-- The id of the job whose end has cancelled this one.
ALTER TABLE calendar_jobs ADD COLUMN failed_dependency TEXT;
-- How an array ends if its other elements all succeed.
ALTER TABLE calendar_jobs ADD COLUMN outcome_so_far TEXT;
-- A JSON array of the job's attempts that a cluster has failed.
ALTER TABLE calendar_jobs ADD COLUMN attempts TEXT;
-- The nodes that the job runs on, as its cluster writes them.
ALTER TABLE calendar_jobs ADD COLUMN node_list TEXT;
-- A JSON array of the signals that the job's cluster has yet to send it.
ALTER TABLE calendar_jobs ADD COLUMN pending_signals TEXT;
-- When the job's end became known. Null for a job that ended before there were events.
ALTER TABLE calendar_jobs ADD COLUMN end_recorded_at INTEGER;
UPDATE calendar_jobs SET end_recorded_at = (SELECT max(at) FROM events WHERE events.slot = calendar_jobs.slot)
WHERE state = 'ended';

-- The sum of `script_bytes` over the owner's jobs that have not ended. Jobs without an owner count for the empty name.
ALTER TABLE owners ADD COLUMN script_bytes INTEGER NOT NULL DEFAULT 0;

-- The parts of a submission that can hold secrets, by the `number` of a job or an array.
CREATE TABLE job_scripts (
    number      INTEGER PRIMARY KEY,
    owner       TEXT NOT NULL, -- as in `owners`
    kept_bytes  INTEGER,       -- set once the job has ended
    script      TEXT,
    arguments   TEXT,          -- a JSON array
    environment TEXT           -- a JSON object, until the job has ended
) STRICT;

CREATE INDEX kept_scripts_by_owner ON job_scripts (owner, number, kept_bytes) WHERE kept_bytes IS NOT NULL;

-- The end of a job's output.
CREATE TABLE job_logs (
    number INTEGER PRIMARY KEY,
    log    BLOB NOT NULL
) STRICT;
