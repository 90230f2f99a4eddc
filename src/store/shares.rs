//! Shares' weights, and what they have used.

use super::sql::{Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::calendar::{Share, Usage};

const SELECT: &str = "SELECT name, weight, time_taken, as_of, processors, memory, gpus FROM shares";

fn share(row: &Row) -> Result<(Name, Share), StoreError> {
    let beyond_running = [row.get("processors")?, row.get("memory")?, row.get("gpus")?];
    let usage = Usage { beyond_running, as_of: row.number("as_of")? };
    Ok((row.get("name")?, Share { weight: row.get("weight")?, usage, time_taken: row.get("time_taken")? }))
}

fn values(&(name, Share { weight, usage, time_taken }): &(&Name, Share)) -> [Value; 7] {
    let [processors, memory, gpus] = usage.beyond_running.map(Value::from);
    [name.into(), weight.into(), Value::Real(time_taken), usage.as_of.into(), processors, memory, gpus]
}

impl Session {
    pub async fn shares(&mut self) -> Result<Vec<(Name, Share)>, StoreError> {
        self.all(Sql::new(SELECT), share).await
    }

    /// The shares among `names` that are stored.
    pub async fn shares_named(&mut self, names: &[&Name]) -> Result<Vec<(Name, Share)>, StoreError> {
        self.among(Sql::new(SELECT).then("WHERE name IN ("), names, share).await
    }
}

impl Transaction<'_> {
    /// Adds the shares, or updates those that exist. No share may be given twice.
    pub async fn save_shares(&mut self, shares: &[(&Name, Share)]) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO shares (name, weight, time_taken, as_of, processors, memory, gpus)",
            "ON CONFLICT (name) DO UPDATE SET weight = excluded.weight, time_taken = excluded.time_taken, \
                as_of = excluded.as_of, processors = excluded.processors, memory = excluded.memory, \
                gpus = excluded.gpus",
        );
        self.insert(upsert, shares, values).await
    }

    pub async fn delete_shares(&mut self, names: &[&Name]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM shares WHERE name IN (", ")"), names, |&name| [name.into()]).await
    }
}
