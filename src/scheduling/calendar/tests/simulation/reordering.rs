//! Reports of starts and ends can arrive in any order.

use super::*;

impl Simulation<'_> {
    /// Tells the true story of one job's run, or a part of it, in two orders.
    pub(super) fn check_any_order(&mut self) {
        self.apply_now(Change::Tick);
        let calendar = self.site.calendar.clone();
        let has_cluster = |job: &Job| job.cluster().is_some_and(|name| calendar.cluster(name).is_some());
        let Some(key) = self.any_job(|job| !job.state().is_fixed() && has_cluster(job)) else { return };
        let start = self.now - self.rng.u64(20..200);
        let end = self.now - self.rng.u64(..20);
        let mut reports = vec![
            running(start, None),
            running(start, Some(self.now + self.rng.u64(..100))),
            running(start, Some(self.now + self.rng.u64(..300))),
            Report { exit_code: Some(self.rng.i32(0..2)), ..ended(end) },
            Report { exit_code: Some(self.rng.i32(0..3)), ..ended(end - self.rng.u64(..2)) },
            Report { started_at: Some(start), ..ended(end) },
            Report { outcome: Some(Outcome::Lost), ..ended(end - 1) },
        ];
        reports.retain(|_| self.rng.bool());
        if reports.is_empty() {
            return;
        }
        let one = self.told_in_some_order(key, &mut reports);
        let other = self.told_in_some_order(key, &mut reports);
        let story = |job: &Job| (job.state(), job.result(), job.run().map(|run| run.has_reported_start));
        assert_eq!(story(&one), story(&other), "after {reports:?}");
        // Of batches: "A job that is reported as running past its end gets a tenth of its time so far, and at
        // least a minute."
        let is_past_its_end = start + self.site.block(key.0).length() <= self.now;
        let is_extended = !one.is_single() && one.state() == State::Running && is_past_its_end;
        let later_end = one.block().end.max(other.block().end);
        if !is_extended || later_end > self.now + 60 {
            assert_eq!(one.block().end, other.block().end, "after {reports:?}");
        }
        self.tally.count("reorderings", reports.len() > 1);
    }

    fn told_in_some_order(&mut self, key: JobKey, reports: &mut [Report]) -> Job {
        let mut calendar = self.site.calendar.clone();
        self.rng.shuffle(reports);
        for report in reports.iter() {
            calendar.apply(Change::Reports(vec![(key, report.clone())], Replanning::default()), At::given(self.now));
        }
        verify::verify(&calendar);
        let job = calendar.job(key).unwrap().clone();
        let start = reports.iter().find_map(|report| report.started_at).unwrap_or_else(|| {
            // Of batches: "Without `started_at`, it started as booked, or at its first reported end if
            // that is earlier."
            let first_end = reports[0].ended_at.unwrap();
            if job.is_single() { job.block().end } else { self.site.block(key.0).start.min(first_end) }
        });
        assert_eq!(job.block().start, start, "after {reports:?}");
        job
    }
}
