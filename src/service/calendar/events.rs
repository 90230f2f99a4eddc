//! The feed of events.

use std::sync::Mutex;
use std::time::Duration;

use super::CalendarService;
use super::waiters::Topic;
use crate::service::{Error, Result, locked};
use crate::store::{Event, EventFilter};

pub(crate) struct EventPage {
    pub events: Vec<Event>,
    /// The number of the last event that was looked at.
    pub cursor: i64,
}

impl CalendarService {
    /// The events after `cursor`, or from the oldest that is kept. It waits until there is one, for up to `patience`.
    pub async fn events(
        &self,
        cursor: Option<i64>,
        filter: EventFilter,
        limit: usize,
        patience: Duration,
    ) -> Result<EventPage> {
        let topic = filter.id.clone().map(Topic::Id).or(filter.owner.clone().map(Topic::Owner)).unwrap_or(Topic::Any);
        let cursor = Mutex::new(cursor);
        let read = || async {
            let from = *locked(&cursor);
            let page = self.events_now(from, &filter, limit).await?;
            *locked(&cursor) = Some(page.cursor);
            Ok(page)
        };
        self.waiters.wait_for(topic, patience, read, |page| !page.events.is_empty()).await
    }

    /// A cursor from which only later events follow.
    pub async fn last_event(&self) -> Result<i64> {
        Ok(self.context.store.read().await?.calendar_counters().await?.last_event)
    }

    async fn events_now(&self, cursor: Option<i64>, filter: &EventFilter, limit: usize) -> Result<EventPage> {
        let mut session = self.context.store.snapshot().await?;
        let counters = session.calendar_counters().await?;
        let after = cursor.unwrap_or(counters.last_removed_event);
        if after < counters.last_removed_event {
            return Err(Error::EventsRemoved);
        }
        if after > counters.last_event {
            return Err(Error::CursorFromFuture);
        }
        let events = session.events_after(after, filter, limit).await?;
        let cursor = events.last().filter(|_| events.len() == limit).map_or(counters.last_event, |last| last.number);
        Ok(EventPage { events, cursor })
    }
}
