//! The steps of a finalize, as the batch's row records them.

use jiff::Timestamp;

use super::batches::ScheduleSummary;
use super::keys::BatchKey;
use super::sql::Sql;
use super::{StoreError, Transaction};
use crate::scheduling::{Options, Progress};

fn now() -> i64 {
    Timestamp::now().as_second()
}

impl Transaction<'_> {
    /// Fixes the options, and counts the first attempt. It also starts afresh a finalize that was given up.
    pub async fn close_batch(&mut self, key: BatchKey, options: Options) -> Result<(), StoreError> {
        let sql = Sql::new("UPDATE batches SET state = 'finalizing', packer = ?, reassign = ?, effort = ?,")
            .then("attempts = 1, failure = NULL, stage = NULL, stage_done = NULL, claimed_at = ? WHERE batch = ?");
        let sql = sql.bind(options.packer.name()).bind(options.reassign).bind(options.effort.get());
        self.run(sql.bind(now()).bind(key)).await
    }

    /// Counts another attempt, unless someone else has since there were `so_far`.
    pub async fn count_attempt(&mut self, key: BatchKey, so_far: u32) -> Result<bool, StoreError> {
        let sql = Sql::new("UPDATE batches SET attempts = attempts + 1, claimed_at = ?")
            .then("WHERE batch = ? AND state = 'finalizing' AND failure IS NULL AND attempts = ? RETURNING batch");
        Ok(!self.rows(sql.bind(now()).bind(key).bind(so_far)).await?.is_empty())
    }

    pub async fn discount_attempt(&mut self, key: BatchKey) -> Result<(), StoreError> {
        self.run(Sql::new("UPDATE batches SET attempts = attempts - 1 WHERE batch = ? AND attempts > 0").bind(key))
            .await
    }

    /// Shows that the attempt is alive, and how far it has come.
    pub async fn renew_claim(&mut self, key: BatchKey, progress: Progress) -> Result<(), StoreError> {
        let sql = Sql::new("UPDATE batches SET claimed_at = ?, stage = ?, stage_done = ?")
            .then("WHERE batch = ? AND state = 'finalizing'");
        self.run(sql.bind(now()).bind(progress.stage.name()).bind(progress.done).bind(key)).await
    }

    /// Marks the finalize as failed, unless it has been asked for afresh since there were this many `attempts`.
    pub async fn give_up(&mut self, key: BatchKey, attempts: u32, reason: &str) -> Result<(), StoreError> {
        let sql = Sql::new("UPDATE batches SET failure = ? WHERE batch = ? AND state = 'finalizing' AND attempts >= ?");
        self.run(sql.bind(reason).bind(key).bind(attempts)).await
    }

    /// Reveals the placements.
    pub async fn save_summary(&mut self, key: BatchKey, summary: ScheduleSummary) -> Result<(), StoreError> {
        let ScheduleSummary { finalized_at, zero, makespan, lower_bound, guarantee } = summary;
        let sql = Sql::new("UPDATE batches SET state = 'finalized', finalized_at = ?, zero = ?, makespan = ?,")
            .then("lower_bound = ?, guarantee = ?, stage = NULL, stage_done = NULL, failure = NULL WHERE batch = ?");
        let sql = sql.bind(finalized_at.as_second()).bind(zero).bind(makespan).bind(lower_bound);
        self.run(sql.bind(guarantee).bind(key)).await
    }
}
