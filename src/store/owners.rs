//! The totals over each owner's jobs, which the limits per owner are checked against.

use std::collections::HashMap;

use super::sql::{Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;

/// An owner's totals, or the difference that a commit makes to them.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct OwnerTotals {
    /// The number of waiting jobs.
    pub waiting: i64,
    /// The script bytes of the owner's jobs that have not ended.
    pub script_bytes: i64,
}

impl std::ops::Add for OwnerTotals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { waiting: self.waiting + other.waiting, script_bytes: self.script_bytes + other.script_bytes }
    }
}

impl Session {
    /// The totals of these owners. An owner who has never had a job is left out.
    pub async fn owner_totals(&mut self, owners: &[&Name]) -> Result<HashMap<Name, OwnerTotals>, StoreError> {
        let sql = Sql::new("SELECT owner, waiting, script_bytes FROM owners WHERE owner IN (");
        let read = |row: &Row| {
            Ok((
                row.get("owner")?,
                OwnerTotals { waiting: row.get("waiting")?, script_bytes: row.get("script_bytes")? },
            ))
        };
        Ok(self.among(sql, owners, read).await?.into_iter().collect())
    }
}

impl Transaction<'_> {
    /// Adds the differences to the owners' totals. No owner may be given twice.
    pub async fn add_to_owner_totals(&mut self, differences: &[(Name, OwnerTotals)]) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO owners (owner, waiting, script_bytes)",
            "ON CONFLICT (owner) DO UPDATE SET waiting = owners.waiting + excluded.waiting, \
                script_bytes = owners.script_bytes + excluded.script_bytes",
        );
        let values = |(owner, totals): &(Name, OwnerTotals)| -> [Value; 3] {
            [owner.into(), totals.waiting.into(), totals.script_bytes.into()]
        };
        self.insert(upsert, differences, values).await
    }
}
