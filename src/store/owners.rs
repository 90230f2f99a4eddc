//! How many jobs each owner has waiting.

use std::collections::HashMap;

use super::sql::{Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;

impl Session {
    /// For those of the owners that have ever had a job.
    pub async fn waiting_by_owner(&mut self, owners: &[&Name]) -> Result<HashMap<Name, usize>, StoreError> {
        let sql = Sql::new("SELECT owner, waiting FROM owners WHERE owner IN (");
        Ok(self.among(sql, owners, |row| Ok((row.get("owner")?, row.number("waiting")?))).await?.into_iter().collect())
    }
}

impl Transaction<'_> {
    /// Adds to owners' counts, or subtracts. No owner may be given twice.
    pub async fn add_to_waiting_by_owner(&mut self, differences: &[(Name, i64)]) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO owners (owner, waiting)",
            "ON CONFLICT (owner) DO UPDATE SET waiting = owners.waiting + excluded.waiting",
        );
        let values = |(owner, difference): &(Name, i64)| -> [Value; 2] { [owner.into(), (*difference).into()] };
        self.insert(upsert, differences, values).await
    }
}
