//! The answers to imports that came with an `Idempotency-Key`.

use super::sql::Sql;
use super::{BatchKey, StoreError, Transaction};

impl Transaction<'_> {
    /// The digest of what was imported under `key`, and the report that it got.
    pub async fn earlier_import(
        &mut self,
        batch: BatchKey,
        key: &str,
    ) -> Result<Option<(Vec<u8>, String)>, StoreError> {
        let sql = Sql::new("SELECT digest, report FROM imports WHERE batch = ? AND idempotency_key = ?");
        self.first(sql.bind(batch).bind(key), |row| Ok((row.get("digest")?, row.get("report")?))).await
    }

    pub async fn save_import(
        &mut self,
        batch: BatchKey,
        key: &str,
        digest: Vec<u8>,
        report: &str,
    ) -> Result<(), StoreError> {
        let sql = Sql::new("INSERT INTO imports (batch, idempotency_key, digest, report) VALUES (?, ?, ?, ?)");
        self.run(sql.bind(batch).bind(key).bind(digest).bind(report)).await
    }
}
