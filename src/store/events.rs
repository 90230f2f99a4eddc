//! Each change of a job's state, numbered in order of commit.

use super::calendar_jobs::{JobName, outcome};
use super::sql::{Row, Sql, Value};
use super::{Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Outcome, State, Transition};

#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub number: i64,
    pub name: JobName,
    pub transition: Transition,
    pub at: Time,
    /// When the event was committed, by the wall clock.
    pub stored_at: Time,
}

/// Which events to list. A field that is `None` does not narrow the list.
#[derive(Clone, Default)]
pub(crate) struct EventFilter {
    pub id: Option<Name>,
    pub owner: Option<Name>,
}

fn event(row: &Row) -> Result<Event, StoreError> {
    let state = row.choice("state", &State::ALL, State::name)?;
    Ok(Event {
        number: row.get("number")?,
        name: JobName { batch: row.get("batch")?, id: row.get("id")?, owner: row.get("owner")? },
        transition: Transition { job: row.get("slot")?, state, outcome: outcome(row, "outcome")? },
        at: row.number("at")?,
        stored_at: row.number("stored_at")?,
    })
}

impl Session {
    pub async fn events_after(
        &mut self,
        number: i64,
        filter: &EventFilter,
        limit: usize,
    ) -> Result<Vec<Event>, StoreError> {
        let mut sql =
            Sql::new("SELECT number, slot, batch, id, owner, state, outcome, at, stored_at FROM events WHERE");
        if let Some(id) = &filter.id {
            sql = sql.then("slot IN (SELECT slot FROM calendar_jobs WHERE id = ?) AND").bind(id);
        }
        // With an id, `+ 0` and `|| ''` keep the query on the index by job.
        let (owner_is, position) = if filter.id.is_some() { ("|| '' = ?", "number + 0") } else { ("= ?", "number") };
        if let Some(owner) = &filter.owner {
            sql = sql.then("owner").then(owner_is).then("AND").bind(owner);
        }
        let sql = sql.then(position).then("> ? ORDER BY").then(position).then("LIMIT ?");
        self.all(sql.bind(number).bind(limit), event).await
    }
}

impl Transaction<'_> {
    pub async fn insert_events(&mut self, events: &[Event]) -> Result<(), StoreError> {
        let head = "INSERT INTO events (number, slot, batch, id, owner, state, outcome, at, stored_at)";
        let values = |Event { number, name, transition, at, stored_at }: &Event| -> [Value; 9] {
            [
                (*number).into(),
                transition.job.into(),
                name.batch.as_deref().into(),
                (&name.id).into(),
                name.owner.as_deref().into(),
                transition.state.name().into(),
                transition.outcome.map(Outcome::name).into(),
                (*at).into(),
                (*stored_at).into(),
            ]
        };
        self.insert((head, ""), events, values).await
    }

    pub async fn delete_events_through(&mut self, number: i64) -> Result<(), StoreError> {
        self.run(Sql::new("DELETE FROM events WHERE number <= ?").bind(number)).await
    }
}
