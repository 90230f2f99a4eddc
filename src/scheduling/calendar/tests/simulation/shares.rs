//! Shares' use against a naive account of it, and what any forecast has to keep to.

use super::*;
use crate::scheduling::calendar::tests::model::is_in_queue;
use crate::scheduling::{Resource, Resources};

const DAY: f64 = 86_400.0;

/// Every single job that has run, as it was last seen. The calendar itself forgets them.
#[derive(Default)]
pub(super) struct Account {
    jobs: BTreeMap<JobKey, Job>,
    /// "Use is not exact after a step of the clock, or a reported time that lies in the future."
    has_wrong_time: bool,
}

/// The largest part that these amounts are of the grid's.
fn part_of_grid(calendar: &Calendar, amount: impl Fn(Resource) -> f64) -> f64 {
    let sum = |of: &dyn Fn(&Cluster) -> Option<f64>| model::clusters(calendar).filter_map(of).sum::<f64>();
    let processors = sum(&|cluster| Some(cluster.processors.into()));
    let processors_with_memory = sum(&|cluster| cluster.memory.map(|_| cluster.processors.into()));
    let memory = sum(&|cluster| cluster.memory.map(|memory| memory as f64)) / processors_with_memory * processors;
    let totals = [processors, memory, sum(&|cluster| Some(cluster.gpus.into()))];
    let counted = Resource::ALL.into_iter().zip(totals).filter(|&(_, total)| total > 0.0);
    counted.map(|(resource, total)| amount(resource) / total).fold(0.0, f64::max)
}

impl Step<'_> {
    pub(super) fn check_shares(&self, account: &mut Account, tally: &mut Tally) {
        let now = self.now();
        account.has_wrong_time |= now < self.before.clock().time;
        let have_run = self
            .after
            .jobs_in(..)
            .filter(|(_, job)| job.is_single() && (job.run().is_some() || !job.interrupted_attempts().is_empty()));
        account.jobs.extend(have_run.map(|(key, job)| (key, job.clone())));
        let last_report = |job: &Job| {
            let earlier = job.interrupted_attempts().iter().map(|attempt| attempt.end);
            earlier.chain(job.run().map(|run| if job.state() == State::Running { run.start } else { run.end })).max()
        };
        account.has_wrong_time |= account.jobs.values().any(|job| last_report(job) > Some(now));

        for share in changes::SHARES {
            let is_own = |job: &&Job| job.is_single() && !job.is_array() && job.spec.share.as_deref() == share;
            let own = || self.after.jobs_in(..).map(|(_, job)| job).filter(is_own);
            let found = self.after.use_of(share.unwrap_or_default(), now);
            let count = |state| own().filter(|job| job.state() == state).count();
            let counts = [found.holdings.waiting, found.holdings.queued, found.holdings.running];
            assert_eq!(counts, [State::Waiting, State::Queued, State::Running].map(count), "of {share:?}");

            let is_due = |job: &Job| is_in_queue(job) && job.slot.as_ref().is_some_and(|slot| slot.start <= now);
            let holding = own().filter(|job| job.state().is_claimed() || is_due(job));
            let held = holding.fold(Resources::default(), |sum, job| sum + job.spec.needs);
            let current = part_of_grid(self.after, |resource| held[resource] as f64);
            assert!((found.current - current).abs() < 1e-9, "{share:?} holds {current}, not {}", found.current);

            let left = |time: Time| 0.5_f64.powf(now.saturating_sub(time) as f64 / DAY);
            let average = |job: &Job, resource| {
                let run = job.run().map(|run| (run.start, if job.state() == State::Running { now } else { run.end }));
                let runs = job.interrupted_attempts().iter().map(|attempt| (attempt.start, attempt.end)).chain(run);
                job.spec.needs[resource] as f64 * runs.map(|(start, end)| left(end) - left(start)).sum::<f64>()
            };
            let sum = |resource| account.jobs.values().filter(is_own).map(|job| average(job, resource)).sum();
            let recent = part_of_grid(self.after, sum);
            if !account.has_wrong_time {
                assert!((found.recent - recent).abs() < 1e-9, "{share:?} has used {recent}, not {}", found.recent);
                tally.count("shares that have used something", recent > 0.0);
            }
        }
    }

    /// "For a waiting job it is never after `starts_at`."
    pub(super) fn check_forecast(&self, tally: &mut Tally) {
        let now = self.now();
        let forecast = Forecast::of_calendar(self.after, now);
        for (key, job) in self.after.jobs_in(..).filter(|(_, job)| is_in_queue(job)) {
            let Some(planned) = &job.slot else { continue };
            let start = forecast.booking(key).unwrap().slot.start;
            assert!(start >= now.max(job.spec.not_before), "{key:?} is expected before it may start");
            assert!(forecast.start_of(key, job, now) <= Some(planned.times_at(now).start));
            tally.count("jobs that are expected before their slots", start < planned.start);
        }
    }
}
