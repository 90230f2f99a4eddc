//! Random changes of every kind, with the rules checked after each. `SIMULATION_SEEDS=1000..2000` runs other seeds.

mod batch_delays;
mod changes;
mod places;
mod reordering;
mod rules;
mod shares;
mod workflow_changes;
mod workflows;

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

const CHANGES_PER_RUN: usize = 120;
/// The seconds after which a job that is history is forgotten, which keeps the naive checks quick.
const HISTORY: Time = 250;

/// How often each case was checked.
#[derive(Debug, Default)]
struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    fn count(&mut self, case: &'static str, is_met: bool) {
        *self.0.entry(case).or_default() += usize::from(is_met);
    }

    #[track_caller]
    fn assert_at_least(&self, least: &[(&str, usize)]) {
        println!("{self:#?}");
        for (case, least) in least {
            assert!(self.0.get(case).is_some_and(|count| count >= least), "fewer than {least} of {case:?}");
        }
    }
}

/// One change, with the calendar on both sides of it.
struct Step<'a> {
    before: &'a Calendar,
    change: &'a Change,
    at: At,
    applied: &'a Applied,
    after: &'a Calendar,
}

/// Shows what led to a failed check.
impl Drop for Step<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        let describe = |job: Option<&Job>| match job.map(|job| (job, &job.slot)) {
            Some((job, Some(Slot { cluster, start, end, slack, first_processor }))) => {
                format!("{:?} on {cluster} #{first_processor} {start}..{end}+{slack}", job.state())
            }
            _ => format!("{:?}", job.map(|job| job.state())),
        };
        println!("from {}, at {:?}: {:?}", self.before.clock().time, self.at, self.change);
        model::clusters(self.after).for_each(|cluster| println!("{cluster:?}"));
        for (key, old, new) in self.jobs() {
            let Some(Job { spec: JobSpec { kind, needs, .. }, promised_start, place, .. }) = new.or(old) else {
                continue;
            };
            let becomes = if old == new { String::new() } else { format!(" => {}", describe(new)) };
            println!("{} {kind:?} {needs:?} promised {promised_start:?}: {}{becomes} {place:?}", key.0, describe(old));
        }
        self.after.bookings.reservations().values().for_each(|reservation| println!("{reservation:?}"));
    }
}

impl Step<'_> {
    fn now(&self) -> Time {
        self.after.clock().time
    }

    /// Each job, as it was and as it is.
    fn jobs(&self) -> impl Iterator<Item = (JobKey, Option<&Job>, Option<&Job>)> {
        let new = self.after.jobs_in(..).filter(|&(key, _)| self.before.job(key).is_none());
        self.before.jobs_in(..).chain(new).map(|(key, _)| (key, self.before.job(key), self.after.job(key)))
    }

    fn replanning(&self) -> Replanning {
        match self.change {
            Change::Reports(_, replanning) | Change::Reserve(.., replanning) => *replanning,
            _ => Replanning::default(),
        }
    }
}

struct Simulation<'a> {
    rng: Rng,
    site: Site,
    /// A second calendar, which reads what the first has altered.
    replica: Calendar,
    now: Time,
    /// Whether every job starts when it is due and ends in time, and no cluster loses room.
    is_punctual: bool,
    /// How many of every 4 submissions are batches.
    batch_quarters: u8,
    /// Whether most single jobs have a share.
    has_shares: bool,
    /// Whether there are arrays, dependencies, holds, retries and requirements.
    has_workflows: bool,
    account: shares::Account,
    first_ends: workflows::FirstEnds,
    tally: &'a mut Tally,
}

impl Simulation<'_> {
    fn apply(&mut self, change: Change, at: At) {
        let before = self.site.calendar.clone();
        let applied = self.site.calendar.apply(change.clone(), at);
        let step = Step { before: &before, change: &change, at, applied: &applied, after: &self.site.calendar };
        verify::verify(step.after);
        step.check_workflows(&mut self.first_ends, self.tally);
        step.check_jobs(&self.first_ends, self.tally);
        step.check_reservations();
        step.check_places(self.tally);
        step.check_delays_of_batches(self.tally);
        step.check_order_of_booking();
        step.check_repeat(self.tally);
        step.check_fresh_load(self.tally);
        step.check_shares(&mut self.account, self.tally);
        step.check_forecast(self.tally);
        step.check_replica(&mut self.replica);
        if self.is_punctual {
            step.check_that_no_promise_breaks(self.tally);
        }
    }

    fn apply_now(&mut self, change: Change) {
        self.apply(change, At::given(self.now));
    }

    /// Lets time pass, but stops for each start and end, and reports it.
    fn pass_time_punctually(&mut self, until: Time) {
        loop {
            let awaited = self.site.calendar.jobs_in(..).filter(|(_, job)| job.awaits_report() && job.slot.is_some());
            let next_report = |job: &Job| match job.block() {
                Block { end, .. } if job.state() == State::Running => (end, ended(end)),
                Block { start, .. } => (start, Report::of(State::Running)),
            };
            let mut reports: Vec<_> = awaited.map(|(key, job)| (key, next_report(job))).collect();
            self.now = reports.iter().map(|(_, (time, _))| *time).fold(until, Time::min);
            reports.retain(|(_, (time, _))| *time == self.now);
            let is_done = reports.is_empty();
            let reports = reports.into_iter().map(|(key, (_, report))| (key, report)).collect();
            self.apply_now(Change::Reports(reports, Replanning::default()));
            if is_done {
                return;
            }
        }
    }

    fn run(&mut self) {
        for _ in 0..if self.is_punctual { CHANGES_PER_RUN / 2 } else { CHANGES_PER_RUN } {
            let longest_pause = self.pick([0, 3, 20, 20, 90]);
            let later = self.now + self.rng.u64(..=longest_pause);
            if self.is_punctual {
                self.pass_time_punctually(later)
            } else {
                self.now = later
            }
            self.make_a_change();
            self.forget_old_history();
        }
    }

    /// Forgets the old jobs and reservations. Jobs that have only lately become history stay, for late reports to name.
    fn forget_old_history(&mut self) {
        let is_old = |job: &Job| !job.awaits_report() && job.block().end.max(job.spec.not_before) + HISTORY < self.now;
        let old: Vec<_> = self.site.calendar.jobs_in(..).filter(|(_, job)| is_old(job)).map(|(key, _)| key).collect();
        let mut old_reservations = self.site.calendar.bookings.reservations().clone();
        old_reservations.retain(|_, reservation| reservation.slot.end + HISTORY < self.now);
        for calendar in [&mut self.site.calendar, &mut self.replica] {
            old.iter().for_each(|&key| calendar.load_job(key, None));
            old_reservations.keys().for_each(|&key| calendar.load_reservation(key, None));
        }
    }
}

pub(super) fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(seeds) = std::env::var("SIMULATION_SEEDS") else { return usual };
    let (first, end) = seeds.split_once("..").expect("SIMULATION_SEEDS is a range, like 0..100");
    first.parse().unwrap()..end.parse().unwrap()
}

fn simulate(usual_seeds: Range<u64>, is_punctual: bool, has_workflows: bool) -> Tally {
    let mut tally = Tally::default();
    let failed = seeds(usual_seeds).filter(|&seed| {
        let rng = Rng::with_seed(seed);
        let site = Site::new(changes::grid());
        let replica = site.calendar.clone();
        let batch_quarters = if has_workflows { [0, 1][seed as usize % 2] } else { [0, 1, 2, 4][seed as usize % 4] };
        let mut simulation = Simulation {
            rng,
            site,
            replica,
            now: 1000,
            is_punctual,
            batch_quarters,
            has_shares: seed / 4 % 2 == 1,
            has_workflows,
            account: shares::Account::default(),
            first_ends: workflows::FirstEnds::default(),
            tally: &mut tally,
        };
        let has_failed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| simulation.run())).is_err();
        if has_failed {
            println!("seed {seed} has failed\n");
        }
        has_failed
    });
    assert_eq!(failed.take(12).collect::<Vec<_>>(), [0; 0], "these seeds have failed");
    tally
}

#[test]
fn when_everyone_is_punctual_no_promise_breaks() {
    simulate(0..8, true, false).assert_at_least(&[
        ("promises", 5000),
        ("promises kept after a wait", 25),
        ("backfills", 20),
    ]);
}

#[test]
fn whatever_happens_the_rules_hold_and_every_delay_is_bounded() {
    simulate(0..40, false, false).assert_at_least(&[
        ("submissions", 200),
        ("batches", 150),
        ("lists of reports", 800),
        ("reports with an earlier at", 80),
        ("cancellations", 80),
        ("reservations", 80),
        ("removals", 70),
        ("heartbeats", 40),
        ("changes of clusters", 100),
        ("deletions of clusters", 15),
        ("ticks", 100),
        ("weights", 40),
        ("jobs that were booked earlier", 10),
        ("shares that have used something", 1500),
        ("jobs that are expected before their slots", 10_000),
        ("bookings", 400),
        ("backfills", 150),
        ("starts", 300),
        ("late starts", 120),
        ("overruns", 1000),
        ("returns", 10),
        ("backoffs that ended", 25),
        ("ends", 300),
        ("jobs that left a cluster", 60),
        ("batches' jobs that moved up", 800),
        ("batches' jobs that were reassigned", 120),
        ("late jobs that went back", 200),
        ("bounds on jobs that changed cluster", 70),
        ("steps of the clock", 20),
        ("batches' jobs that could not be delayed at all", 12_000),
        ("delays of single jobs", 1200),
        ("delays of batches' jobs", 1200),
        ("delays that reached their bound", 1200),
        ("delays on a cluster that lost room", 1),
        ("delays in order behind an unreported overrun", 400),
        ("displacements", 200),
        ("repeats", 700),
        ("reorderings", 80),
        ("fresh loads without all history", 1800),
    ]);
}

#[test]
fn arrays_and_dependencies_break_no_promise() {
    simulate(0..8, true, true).assert_at_least(&[("promises", 2000), ("elements that were let go", 50)]);
}

#[test]
fn the_rules_hold_with_arrays_dependencies_holds_and_retries() {
    simulate(0..32, false, true).assert_at_least(&[
        ("amendments", 150),
        ("held jobs", 3000),
        ("recalled jobs that were returned", 30),
        ("jobs whose dependencies were met", 250),
        ("jobs whose dependencies failed", 50),
        ("elements that were let go", 150),
        ("elements that wait for their turn", 2000),
        ("arrays that ended", 30),
        ("retries", 60),
        ("interruptions without a retry", 30),
        ("reports of earlier attempts", 20),
    ]);
}
