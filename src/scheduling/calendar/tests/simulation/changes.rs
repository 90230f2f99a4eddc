//! The changes that the simulation makes. It asks nothing that the service would refuse before the calendar sees it.

use super::*;
use crate::scheduling::Nodes;

const CLUSTER_NAMES: [&str; 4] = ["a", "b", "c", "d"];
pub(super) const SHARES: [Option<&str>; 3] = [Some("ada"), Some("bob"), None];
/// The number of jobs to come at which no more are submitted.
const MAX_BACKLOG: usize = 22;

pub(super) fn grid() -> [Cluster; 3] {
    let (speed, max_duration) = (1.5.try_into().unwrap(), Some(100));
    let fast =
        Cluster { speed, max_duration, memory: Some(8), gpus: 2, features: vec![name("ib")], ..Cluster::new("b", 6) };
    let nodes = Nodes { count: Some(2), processors: Some(5), memory: Some(6), ..Nodes::default() };
    [Cluster::new("a", 4), fast, Cluster { memory: Some(12), gpus: 1, nodes, ..Cluster::new("c", 10) }]
}

impl Simulation<'_> {
    pub(super) fn make_a_change(&mut self) {
        let backlog = self.site.calendar.jobs_in(..).filter(|(_, job)| job.matters_after(self.now)).count();
        let (kind, change) = match self.rng.u8(..if self.has_workflows { 50 } else { 40 }) {
            0..14 if backlog < MAX_BACKLOG && self.rng.u8(..4) < self.batch_quarters => ("batches", self.batch()),
            0..14 if backlog < MAX_BACKLOG => ("submissions", self.single_jobs()),
            14 | 15 => ("cancellations", self.cancellation()),
            16 | 17 => ("reservations", self.reservation()),
            18 | 19 => ("removals", self.removal()),
            20 => ("heartbeats", self.heartbeat()),
            21..24 => ("changes of clusters", self.change_of_cluster()),
            24 if !self.is_punctual => ("deletions of clusters", self.deletion_of_cluster()),
            25 | 26 => ("ticks", Some(Change::Tick)),
            27 | 28 if !self.is_punctual => return self.check_any_order(),
            29 if !self.is_punctual => ("returns for a while", self.return_for_a_while()),
            30 if self.has_shares => ("weights", Some(Change::Weight(name("ada"), self.pick([0.1, 1.0, 3.0])))),
            40.. if !self.is_punctual => self.change_of_workflow(),
            _ => ("lists of reports", Some(self.reports())),
        };
        self.tally.count(kind, change.is_some());
        let Some(change) = change else { return };
        // What a step of the clock does to batches cannot be taken back.
        if !self.is_punctual && self.batch_quarters == 0 && self.one_in(20) {
            self.tally.count("steps of the clock", true);
            let future = At { time: self.now + self.pick([30, 500, 100_000]), is_given: self.rng.bool() };
            self.apply(change, future);
            return self.apply(Change::Tick, At::wall_clock(self.now));
        }
        let is_late = !self.is_punctual && matches!(change, Change::Reports(..)) && self.one_in(8);
        self.tally.count("reports with an earlier at", is_late);
        let at = if is_late {
            At::given(self.now - self.rng.u64(..40))
        } else {
            At { time: self.now, is_given: !self.one_in(4) }
        };
        self.apply(change, at);
    }

    pub(super) fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T {
        self.rng.choice(choices).unwrap()
    }

    pub(super) fn one_in(&mut self, cases: u8) -> bool {
        self.rng.u8(..cases) == 0
    }

    pub(super) fn any_job(&mut self, is_wanted: impl Fn(&Job) -> bool) -> Option<JobKey> {
        let wanted = self.site.calendar.jobs_in(..).filter(|(_, job)| is_wanted(job));
        self.rng.choice(wanted.map(|(key, _)| key).collect::<Vec<_>>())
    }

    fn any_reservation(&mut self, is_wanted: impl Fn(&Reservation) -> bool) -> Option<(ReservationKey, Reservation)> {
        let wanted = self.site.calendar.bookings.reservations().iter().filter(|(_, it)| is_wanted(it));
        self.rng.choice(wanted.map(|(&key, it)| (key, it.clone())).collect::<Vec<_>>())
    }

    fn cancellation(&mut self) -> Option<Change> {
        let mut keys = vec![self.any_job(|_| true)?];
        if self.one_in(3) {
            keys.extend(self.any_job(|_| true));
        }
        Some(Change::Cancel(keys))
    }

    pub(super) fn any_cluster(&mut self) -> Option<Cluster> {
        self.rng.choice(model::clusters(&self.site.calendar).collect::<Vec<_>>()).cloned()
    }

    /// Round durations make jobs end just as others start.
    fn shape(&mut self) -> (u32, u32) {
        let duration = if self.rng.bool() { self.rng.u32(1..200) } else { self.rng.u32(1..5) * 30 };
        (self.rng.u32(1..=10).div_ceil(self.rng.u32(1..=3)), duration)
    }

    fn needs(&mut self, processors: u32) -> Resources {
        Resources::new(processors, self.pick([0, 0, 3, 7]), self.pick([0, 0, 0, 0, 1, 2]))
    }

    fn single_jobs(&mut self) -> Option<Change> {
        let mut jobs = Vec::new();
        for _ in 0..self.rng.u8(1..4) {
            let (processors, mut duration) = self.shape();
            let share = if self.has_shares { self.pick(SHARES).map(name) } else { None };
            // Hours of work make a share's promises loose.
            if share.is_some() && self.one_in(12) {
                duration *= 200;
            }
            let not_before = self.now + if self.one_in(3) { self.rng.u64(..200) } else { 0 };
            let clusters = self.one_in(4).then(|| CLUSTER_NAMES.into_iter().filter(|_| self.rng.bool()).collect());
            let spec = JobSpec::single(self.needs(processors), duration, not_before);
            let job = Job::new(JobSpec { clusters, is_on_one_node: self.one_in(3), share, ..spec });
            if self.has_workflows {
                jobs.extend(self.in_a_workflow(job));
            } else if self.site.calendar.admit(&job).is_ok() {
                jobs.push((self.site.new_key(), job));
            }
        }
        (!jobs.is_empty()).then_some(Change::Submit(jobs))
    }

    fn batch(&mut self) -> Option<Change> {
        self.any_cluster()?;
        self.apply_now(Change::Tick);
        let jobs: Vec<_> = (0..self.rng.u8(1..6)).map(|_| self.shape()).collect();
        let zero = self.now + self.pick([0, 0, 10, 60]);
        let policy = self.pick(Policy::ALL);
        let packer = self.pick(Packer::ALL);
        Some(self.site.plan(zero, policy, packer, &jobs))
    }

    fn replanning(&mut self) -> Replanning {
        Replanning { reassign: self.one_in(4), keep_order: self.one_in(3) }
    }

    /// Makes a new reservation, or replaces one. A punctual site reserves only behind all that is booked.
    fn reservation(&mut self) -> Option<Change> {
        let cluster = self.any_cluster()?;
        let bookings = model::bookings_on(&self.site.calendar, &cluster.name);
        let booked_until = bookings.iter().map(|(_, it)| it.slot.end).fold(self.now, Time::max);
        let start = if self.is_punctual { booked_until } else { self.now - 30 } + self.rng.u64(..300);
        let mut slot = Slot::new(name(&cluster.name), start..start + self.rng.u64(1..150));
        let is_whole = self.one_in(3);
        let processors = if is_whole { cluster.processors } else { self.rng.u32(1..=cluster.processors) };
        let needs = Some(self.needs(processors)).filter(|needs| needs.fits(cluster.capacity()))?;

        let replaced = if self.rng.bool() { self.any_reservation(|it| it.slot.cluster == slot.cluster) } else { None };
        if let Some((_, old)) = &replaced {
            slot.first_processor = old.slot.first_processor.min(cluster.processors - processors);
            if !self.is_punctual && self.rng.bool() {
                slot.start = old.slot.start;
                slot.end = old.slot.end + self.rng.u64(..20);
            }
        }
        let key = replaced.map_or_else(|| self.site.new_reservation_key(), |(key, _)| key);
        let id = name(self.pick(["repair", "dispatch:others"]));
        Some(Change::Reserve(key, Reservation { id, needs, is_whole, slot }, self.replanning()))
    }

    fn removal(&mut self) -> Option<Change> {
        if self.rng.bool() {
            return Some(Change::RemoveReservation(self.any_reservation(|_| true)?.0));
        }
        Some(Change::Remove(vec![self.any_job(|job| !job.is_single())?]))
    }

    fn heartbeat(&mut self) -> Option<Change> {
        let offline = model::clusters(&self.site.calendar).find(|cluster| !cluster.is_online()).cloned();
        let valid_for = if self.is_punctual || offline.is_some() { 1_000_000 } else { self.pick([0, 45, 200]) };
        Some(heartbeat(self.now, &offline.or(self.any_cluster())?.name, valid_for))
    }

    /// Whether the service would refuse to shrink or delete a cluster.
    fn is_in_use(&self, cluster: &Cluster) -> bool {
        let calendar = &self.site.calendar;
        let stays = |job: &Job| job.state().is_claimed() || (!job.is_single() && job.matters_after(self.now));
        calendar.jobs_on(&cluster.name).any(|(_, job)| stays(job))
            || calendar.reservations_on(&cluster.name).any(|it| !it.is_mirror() && it.slot.end > self.now)
    }

    fn change_of_cluster(&mut self) -> Option<Change> {
        let name = self.pick(CLUSTER_NAMES);
        let Some(old) = self.site.calendar.cluster(name).cloned() else {
            return Some(Change::Clusters(vec![Cluster {
                gpus: self.rng.u32(..3),
                ..Cluster::new(name, self.rng.u32(2..9))
            }]));
        };
        let mut new = Cluster { drained: false, ..old.clone() };
        match self.rng.u8(..8) {
            _ if old.drained => {}
            0 => new.drained = true,
            1 => new.speed = self.pick([0.5, 1.0, 1.5, 2.0]).try_into().unwrap(),
            2 => new.max_duration = self.pick([None, Some(60), Some(150)]),
            3 => (new.memory, new.gpus) = (self.pick([None, Some(7), Some(14)]), self.rng.u32(..4)),
            4 => new.preference = self.rng.i32(-1..2),
            5 => new.nodes.processors = self.pick([None, Some(2), Some(5)]),
            _ => new.processors = (old.processors + self.rng.u32(..6)).saturating_sub(3).max(2),
        }
        let shrinks = !old.capacity().fits(new.capacity());
        let has_smaller_nodes = !old.largest_node().fits(new.largest_node());
        let loses_room = shrinks
            || has_smaller_nodes
            || new.drained
            || new.speed < old.speed
            || new.longest_job() < old.longest_job();
        let is_refused = (shrinks && self.is_in_use(&old)) || (loses_room && self.is_punctual);
        (!is_refused).then(|| Change::Clusters(vec![new]))
    }

    fn deletion_of_cluster(&mut self) -> Option<Change> {
        let unused = model::clusters(&self.site.calendar).find(|cluster| !self.is_in_use(cluster))?;
        Some(Change::RemoveCluster(name(&unused.name)))
    }

    /// Returns a queued job with a backoff. Few jobs are queued at any time, so one is claimed first.
    fn return_for_a_while(&mut self) -> Option<Change> {
        if let Some(key) = self.any_job(|job| job.is_single() && job.state() == State::Waiting && job.slot.is_some()) {
            let claim = by(&format!("at {}", self.now), Report::of(State::Queued));
            self.apply_now(Change::Reports(vec![(key, claim)], Replanning::default()));
        }
        let key = self.any_job(|job| job.is_single() && job.state() == State::Queued)?;
        let how = Return::RetryAfter(self.rng.u32(1..200));
        let report = Report { claimant: self.site.job(key.0).claimant().cloned(), ..returned(how) };
        Some(Change::Reports(vec![(key, report)], self.replanning()))
    }

    /// Some random reports, most of which are of jobs whose slots have begun.
    fn reports(&mut self) -> Change {
        let now = self.now;
        let mut reports = BTreeMap::new();
        for _ in 0..self.rng.u8(..5) {
            let takes_any = self.one_in(4);
            let is_current =
                |job: &Job| job.state() < State::Ended && job.matters_after(now) && job.block().start <= now;
            let Some(key) = self.any_job(|job| takes_any || is_current(job)) else {
                continue;
            };
            let job = self.site.job(key.0).clone();
            reports.insert(key, if self.is_punctual { self.punctual_report(&job) } else { self.any_report(&job) });
        }
        Change::Reports(reports.into_iter().collect(), self.replanning())
    }

    /// A report of what was planned for the job, or of an earlier end.
    fn punctual_report(&mut self, job: &Job) -> Report {
        let Block { start, end, .. } = job.block();
        match job.state() {
            State::Ended => Report::of(State::Waiting),
            _ if start > self.now && job.is_single() => Report::of(State::Queued),
            _ if start > self.now || job.slot.is_none() => Report::of(State::Waiting),
            _ if end > self.now && self.rng.bool() => running(start, None),
            _ => Report { exit_code: Some(0), ..ended(end.min(self.now)) },
        }
    }

    fn any_report(&mut self, job: &Job) -> Report {
        let Block { start, end, .. } = job.block();
        let [earlier, lately] = [60, 20].map(|most| self.now - self.rng.u64(..most));
        let claimant = self.pick(["one", "one", "one", "two", "three"]);
        let mut report = match (job.state(), self.rng.u8(..10)) {
            (State::Waiting, 1..4) | (_, 0) => by(claimant, Report::of(State::Queued)),
            (State::Queued, 1..4) => by(claimant, returned(self.pick([Return::RetryAfter(0), Return::Refused]))),
            (State::Waiting | State::Queued, 4..7) | (_, 1) => Report::of(State::Running),
            (State::Running, 2 | 3) => running(start, Some(end + self.rng.u64(..40))),
            (State::Waiting | State::Queued, 7 | 8) | (_, 4) => running(lately, None),
            (_, 5 | 6) => Report::of(State::Ended),
            _ => Report { started_at: self.one_in(3).then_some(earlier), ..ended(lately) },
        };
        report.cluster = self.one_in(12).then(|| name(self.pick(CLUSTER_NAMES)));
        report.exit_code = self.pick([None, Some(0), Some(1)]);
        Report { is_correction: self.one_in(10), ..report }
    }
}
