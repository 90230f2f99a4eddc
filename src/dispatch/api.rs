//! One cluster's part of the service's public API.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::error::Result;
use super::system::Reservation;
use crate::client::{Client, escaped};
use crate::formats::Moment;
use crate::formats::output::BookingDocument;
use crate::name::{MAX_BYTES, Name};
use crate::scheduling::calendar::State;

/// The service's limit.
const BOOKINGS_PER_PAGE: usize = 10_000;
/// So many fit the service's limit for a body, even with the longest names and every character escaped.
const REPORTS_PER_REQUEST: usize = 400;

pub(crate) struct Api {
    pub client: Client,
    pub cluster: Name,
}

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Report {
    pub batch: Option<Name>,
    pub id: Name,
    pub cluster: Name,
    pub state: State,
    pub claimant: Option<String>,
    pub started_at: Option<Moment>,
    pub ended_at: Option<Moment>,
    pub expected_end: Option<Moment>,
    pub reason: Option<String>,
}

impl Report {
    pub fn of(booking: &BookingDocument, state: State) -> Self {
        Self {
            batch: booking.batch.clone(),
            id: booking.id.clone(),
            cluster: booking.cluster.clone(),
            state,
            claimant: None,
            started_at: None,
            ended_at: None,
            expected_end: None,
            reason: None,
        }
    }

    /// Fits the reason to the service's rules, as one that breaks them would fail every report beside it.
    pub fn because(self, reason: &str) -> Self {
        let line = reason.replace(char::is_control, " ");
        Self { reason: Some(line[..line.floor_char_boundary(MAX_BYTES)].into()), ..self }
    }
}

#[derive(Deserialize)]
pub(super) struct Rejection {
    pub index: usize,
    pub reason: String,
}

impl Api {
    pub(super) fn processors(&self) -> Result<u32> {
        #[derive(Deserialize)]
        struct Cluster {
            processors: u32,
        }
        let path = format!("clusters/{}", escaped(&self.cluster));
        Ok(self.client.get::<Cluster>(&path)?.processors)
    }

    /// All in this state, by start.
    pub(super) fn bookings(&self, state: State) -> Result<Vec<BookingDocument>> {
        self.list(&format!("state={}", state.name()), usize::MAX)
    }

    /// The first waiting jobs that start no later than `until`.
    pub(super) fn due(&self, until: Moment, most: usize) -> Result<Vec<BookingDocument>> {
        self.list(&format!("state=waiting&to={}", Moment(until.0 + 1)), most)
    }

    fn list(&self, filter: &str, most: usize) -> Result<Vec<BookingDocument>> {
        #[derive(Deserialize)]
        struct Page {
            bookings: Vec<BookingDocument>,
            next_cursor: Option<String>,
        }
        let (mut bookings, mut cursor) = (Vec::new(), String::new());
        while bookings.len() < most {
            let limit = BOOKINGS_PER_PAGE.min(most - bookings.len());
            let path = format!("calendar?cluster={}&{filter}&limit={limit}{cursor}", escaped(&self.cluster));
            let page: Page = self.client.get(&path)?;
            bookings.extend(page.bookings);
            let Some(next) = page.next_cursor else { break };
            cursor = format!("&cursor={}", escaped(&next));
        }
        Ok(bookings)
    }

    pub(super) fn check_right_to_report(&self) -> Result {
        self.send_reports(&[]).map(drop)
    }

    pub(super) fn report(&self, reports: &[Report]) -> Result<Vec<Rejection>> {
        let mut rejections = Vec::new();
        for (number, piece) in reports.chunks(REPORTS_PER_REQUEST).enumerate() {
            let in_whole =
                |rejection: Rejection| Rejection { index: number * REPORTS_PER_REQUEST + rejection.index, ..rejection };
            rejections.extend(self.send_reports(piece)?.into_iter().map(in_whole));
        }
        Ok(rejections)
    }

    fn send_reports(&self, reports: &[Report]) -> Result<Vec<Rejection>> {
        #[derive(Deserialize)]
        struct Outcome {
            rejected: Vec<Rejection>,
        }
        // Every real job starts a little late, which must not cost the next one its place.
        let body = json!({"keep_order": true, "jobs": reports});
        Ok(self.client.post::<Outcome>("calendar/reports", &body)?.rejected)
    }

    pub(super) fn reserve(&self, reservation: &Reservation) -> Result {
        let Reservation { name, processors, start, end } = reservation;
        let body = json!({"starts_at": Moment(*start), "ends_at": Moment(*end), "processors": processors});
        self.client.put::<IgnoredAny>(&self.reservation_path(name), &body)?;
        Ok(())
    }

    pub(super) fn delete_reservation(&self, id: &str) -> Result {
        Ok(self.client.delete(&self.reservation_path(id))?)
    }

    fn reservation_path(&self, id: &str) -> String {
        format!("clusters/{}/reservations/{}", escaped(&self.cluster), escaped(id))
    }
}
