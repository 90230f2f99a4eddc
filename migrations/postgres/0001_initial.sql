-- The tables of migrations/sqlite, where the columns are explained. "C" sorts names as bytes, as SQLite does.

CREATE TABLE counters (
    name  TEXT COLLATE "C" PRIMARY KEY,
    value BIGINT NOT NULL
);

INSERT INTO counters (name, value) VALUES ('batches', 0), ('default_batch', 0);

CREATE TABLE clusters (
    name       TEXT COLLATE "C" PRIMARY KEY,
    processors BIGINT NOT NULL CHECK (processors > 0),
    drained    BIGINT NOT NULL
);

CREATE TABLE batches (
    batch          BIGINT PRIMARY KEY,
    id             TEXT COLLATE "C" UNIQUE,
    state          TEXT NOT NULL,
    policy         TEXT NOT NULL,
    named_clusters BIGINT NOT NULL,
    created_at     BIGINT NOT NULL,
    arrivals       BIGINT NOT NULL DEFAULT 0,
    cancellations  BIGINT NOT NULL DEFAULT 0,
    drain_changes  BIGINT NOT NULL DEFAULT 0,
    restricted     BIGINT NOT NULL DEFAULT 0,
    packer         TEXT,
    reassign       BIGINT,
    effort         DOUBLE PRECISION,
    claimed_at     BIGINT,
    finalized_at   BIGINT,
    makespan       BIGINT,
    lower_bound    BIGINT,
    guarantee      BIGINT
);

CREATE INDEX batches_by_state ON batches (state, finalized_at);

CREATE TABLE batch_clusters (
    batch      BIGINT NOT NULL,
    cluster    BIGINT NOT NULL,
    name       TEXT COLLATE "C" NOT NULL,
    processors BIGINT NOT NULL,
    drained    BIGINT NOT NULL,
    jobs       BIGINT NOT NULL,
    area       TEXT NOT NULL,
    PRIMARY KEY (batch, cluster)
);

CREATE INDEX batch_clusters_by_name ON batch_clusters (name, batch);

CREATE TABLE jobs (
    slot         BIGINT PRIMARY KEY,
    batch        BIGINT NOT NULL,
    id           TEXT COLLATE "C" NOT NULL,
    processors   BIGINT NOT NULL CHECK (processors > 0),
    duration     BIGINT NOT NULL CHECK (duration > 0),
    cluster      BIGINT NOT NULL,
    allowed      TEXT,
    cancellation BIGINT,
    UNIQUE (batch, id)
);

CREATE INDEX cancelled_jobs ON jobs (batch, cancellation) WHERE cancellation IS NOT NULL;

CREATE TABLE placements (
    batch BIGINT NOT NULL,
    chunk BIGINT NOT NULL,
    data  BYTEA NOT NULL,
    PRIMARY KEY (batch, chunk)
);

CREATE TABLE imports (
    batch           BIGINT NOT NULL,
    idempotency_key TEXT COLLATE "C" NOT NULL,
    digest          BYTEA NOT NULL,
    report          TEXT NOT NULL,
    PRIMARY KEY (batch, idempotency_key)
);
