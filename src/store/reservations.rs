//! Room that is kept for maintenance or for others' work.

use super::sql::{Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::scheduling::calendar::{Reservation, ReservationKey, Slot};
use crate::scheduling::{Resources, Time};

type Stored = (ReservationKey, Reservation);

const SELECT: &str = "SELECT reservation, cluster, id, starts_at, ends_at, first_processor, reservations.processors, \
    reservations.memory, reservations.gpus, clusters.processors AS width FROM reservations JOIN clusters ON name = cluster";

fn reservation(row: &Row) -> Result<Stored, StoreError> {
    let processors = row.optional_number("processors")?;
    let needs = Resources::new(processors.unwrap_or(row.number("width")?), row.number("memory")?, row.number("gpus")?);
    let times = row.number("starts_at")?..row.number("ends_at")?;
    let slot = Slot { first_processor: row.number("first_processor")?, ..Slot::new(row.get("cluster")?, times) };
    let reservation = Reservation { id: row.get("id")?, needs, is_whole: processors.is_none(), slot };
    Ok((ReservationKey(row.get("reservation")?), reservation))
}

fn values(&(key, Reservation { id, needs, is_whole, slot }): &(ReservationKey, &Reservation)) -> [Value; 9] {
    let processors = if *is_whole { None } else { Some(needs.processors()) };
    [
        key.0.into(),
        (&slot.cluster).into(),
        id.into(),
        slot.start.into(),
        slot.end.into(),
        slot.first_processor.into(),
        processors.into(),
        needs.memory().into(),
        needs.gpus().into(),
    ]
}

impl Session {
    pub async fn reservation(&mut self, cluster: &str, id: &str) -> Result<Option<Stored>, StoreError> {
        self.first(Sql::new(SELECT).then("WHERE cluster = ? AND id = ?").bind(cluster).bind(id), reservation).await
    }

    /// The reservations among `numbers` that exist.
    pub async fn reservations_numbered(&mut self, numbers: &[i64]) -> Result<Vec<Stored>, StoreError> {
        self.among(Sql::new(SELECT).then("WHERE reservation IN ("), numbers, reservation).await
    }

    /// The reservations that end after `time`.
    pub async fn reservations_after(&mut self, time: Time) -> Result<Vec<Stored>, StoreError> {
        self.all(Sql::new(SELECT).then("WHERE ends_at > ?").bind(time), reservation).await
    }

    pub async fn count_reservations_after(&mut self, cluster: &str, time: Time) -> Result<usize, StoreError> {
        // `|| ''` keeps the query off the index by cluster, which would take it through all history.
        let sql = Sql::new("SELECT count(*) AS found FROM reservations WHERE ends_at > ? AND cluster || '' = ?");
        Ok(self.first(sql.bind(time).bind(cluster), |row| row.number("found")).await?.unwrap_or(0))
    }

    pub async fn reservations_ended_by(&mut self, time: Time) -> Result<Vec<ReservationKey>, StoreError> {
        let sql = Sql::new("SELECT reservation FROM reservations WHERE ends_at <= ?").bind(time);
        self.all(sql, |row| row.get("reservation").map(ReservationKey)).await
    }
}

impl Transaction<'_> {
    /// Adds the reservations, or updates those that exist. No key may be given twice.
    pub async fn save_reservations(
        &mut self,
        reservations: &[(ReservationKey, &Reservation)],
    ) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO reservations \
                (reservation, cluster, id, starts_at, ends_at, first_processor, processors, memory, gpus)",
            "ON CONFLICT (reservation) DO UPDATE SET starts_at = excluded.starts_at, ends_at = excluded.ends_at, \
                first_processor = excluded.first_processor, processors = excluded.processors, \
                memory = excluded.memory, gpus = excluded.gpus",
        );
        self.insert(upsert, reservations, values).await
    }

    pub async fn delete_reservations(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM reservations WHERE reservation IN (", ")"), numbers, |&number| [number.into()]).await
    }
}
