//! Describing the jobs that were read, with their expected starts.

use std::sync::Arc;

use super::describe::describe_job;
use super::{CalendarService, present};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Calendar, Forecast, Job, JobKey, State};
use crate::service::Result;
use crate::store::JobRow;

/// Which jobs are worth a forecast.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Forecasting {
    #[default]
    None,
    /// The waiting jobs that are booked. A recent forecast will do, even if it lacks some of them.
    Waiting,
    /// All jobs that are booked and have not started.
    All,
}

impl Forecasting {
    fn covers(self, job: &Job) -> bool {
        match self {
            Self::None => false,
            Self::Waiting => job.slot.is_some() && job.state() == State::Waiting,
            Self::All => job.slot.is_some() && !job.state().is_fixed(),
        }
    }
}

struct Described {
    key: JobKey,
    job: Job,
    document: JobDocument,
}

impl CalendarService {
    /// The jobs as users see them, in the same order.
    pub(super) async fn describe(
        self: &Arc<Self>,
        jobs: Vec<(JobRow, Job)>,
        forecasting: Forecasting,
    ) -> Result<Vec<JobDocument>> {
        let needs_calendar = jobs.iter().any(|(_, job)| !job.state().is_fixed());
        let describe_all = move |calendar: &mut Calendar| {
            let mut described = Vec::with_capacity(jobs.len());
            for (row, job) in jobs {
                described.push(Described { key: row.key, document: describe_job(row, &job, calendar), job });
            }
            (described, present(calendar).time)
        };
        let (mut described, now) = if needs_calendar {
            self.inspect(Time::MAX, |cache| describe_all(&mut cache.calendar)).await?
        } else {
            describe_all(&mut Calendar::default())
        };
        self.add_expected_starts(&mut described, forecasting, now).await?;
        let mut documents = Vec::with_capacity(described.len());
        for Described { document, .. } in described {
            documents.push(self.with_elements_counted(document).await?);
        }
        Ok(documents)
    }

    async fn add_expected_starts(
        self: &Arc<Self>,
        jobs: &mut [Described],
        forecasting: Forecasting,
        now: Time,
    ) -> Result<()> {
        let mut last_forecast = None;
        for Described { key, job, document } in jobs {
            if document.expected_start.is_some() || !forecasting.covers(job) {
                continue;
            }
            if document.due || !job.is_single() {
                document.expected_start = document.starts_at;
                continue;
            }
            let will_do = |it: &Forecast| forecasting == Forecasting::Waiting || it.start_of(*key, job, now).is_some();
            let forecast = match &last_forecast {
                Some(forecast) => forecast,
                None => last_forecast.insert(self.forecast(will_do).await?),
            };
            document.expected_start = forecast.start_of(*key, job, now).map(Moment);
            // Even a current forecast lacks a job that has ended or lost its cluster since it was read.
            if forecasting == Forecasting::All {
                document.expected_start = document.expected_start.or(document.starts_at);
            }
        }
        Ok(())
    }
}
