//! Room that is kept for maintenance or for others' work.

use super::keys::reservation_key;
use super::sql::{Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::calendar::{Job, JobKey, Kind, Slot};
use crate::scheduling::{Resources, Time};

#[derive(Clone, Debug)]
pub(crate) struct Reservation {
    pub key: JobKey,
    pub id: Name,
    pub booking: Job,
}

const SELECT: &str = "SELECT reservation, cluster, id, starts_at, ends_at, first_processor, reservations.processors, \
    reservations.memory, reservations.gpus, clusters.processors AS width FROM reservations JOIN clusters ON name = cluster";

fn reservation(row: &Row) -> Result<Reservation, StoreError> {
    let processors = row.optional_number("processors")?;
    let needs = Resources::new(processors.unwrap_or(row.number("width")?), row.number("memory")?, row.number("gpus")?);
    let times = row.number("starts_at")?..row.number("ends_at")?;
    let slot = Slot { first_processor: row.number("first_processor")?, ..Slot::new(row.get("cluster")?, times) };
    let booking = Job::reservation(needs, processors.is_none(), slot);
    Ok(Reservation { key: reservation_key(row.get("reservation")?), id: row.get("id")?, booking })
}

fn booking_values(number: i64, booking: &Job) -> [Value; 7] {
    let (block, needs) = (booking.block(), booking.needs);
    let processors = Some(needs.processors()).filter(|_| booking.kind != Kind::Reservation { is_whole: true });
    let (start, end) = (block.start.into(), block.end.into());
    [number.into(), start, end, block.left.into(), processors.into(), needs.memory().into(), needs.gpus().into()]
}

impl Session {
    pub async fn reservation(&mut self, cluster: &str, id: &str) -> Result<Option<Reservation>, StoreError> {
        self.first(Sql::new(SELECT).then("WHERE cluster = ? AND id = ?").bind(cluster).bind(id), reservation).await
    }

    /// The reservations among `numbers` that exist.
    pub async fn reservations_numbered(&mut self, numbers: &[i64]) -> Result<Vec<Reservation>, StoreError> {
        self.among(Sql::new(SELECT).then("WHERE reservation IN ("), numbers, reservation).await
    }

    /// The reservations that end after `time`.
    pub async fn reservations_after(&mut self, time: Time) -> Result<Vec<Reservation>, StoreError> {
        self.all(Sql::new(SELECT).then("WHERE ends_at > ?").bind(time), reservation).await
    }

    pub async fn count_reservations_after(&mut self, cluster: &str, time: Time) -> Result<usize, StoreError> {
        // The empty string keeps it off the index by cluster, which would take it through all history.
        let sql = Sql::new("SELECT count(*) AS found FROM reservations WHERE ends_at > ? AND cluster || '' = ?");
        Ok(self.first(sql.bind(time).bind(cluster), |row| row.number("found")).await?.unwrap_or(0))
    }

    pub async fn has_reservation_ended_by(&mut self, time: Time) -> Result<bool, StoreError> {
        let sql = Sql::new("SELECT reservation FROM reservations WHERE ends_at <= ? LIMIT 1").bind(time);
        Ok(!self.rows(sql).await?.is_empty())
    }
}

impl Transaction<'_> {
    pub async fn insert_reservation(&mut self, number: i64, id: &Name, booking: &Job) -> Result<(), StoreError> {
        let head = "INSERT INTO reservations \
            (reservation, starts_at, ends_at, first_processor, processors, memory, gpus, cluster, id)";
        let names: [Value; 2] = [booking.cluster().map(|name| &**name).into(), id.into()];
        self.run(Sql::new(head).values([booking_values(number, booking).into_iter().chain(names)].into_iter())).await
    }

    /// Stores the reservations' times and sizes. No number may be given twice.
    pub async fn update_reservations(&mut self, reservations: &[(i64, &Job)]) -> Result<(), StoreError> {
        let update = (
            "UPDATE reservations SET starts_at = new.column2, ends_at = new.column3, first_processor = new.column4, \
                processors = new.column5, memory = new.column6, gpus = new.column7 FROM (",
            ") AS new WHERE reservation = new.column1",
        );
        self.insert(update, reservations, |&(number, booking)| booking_values(number, booking)).await
    }

    pub async fn delete_reservations(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM reservations WHERE reservation IN (", ")"), numbers, |&number| [number.into()]).await
    }

    pub async fn delete_reservations_ended_by(&mut self, time: Time) -> Result<(), StoreError> {
        self.run(Sql::new("DELETE FROM reservations WHERE ends_at <= ?").bind(time)).await
    }
}
