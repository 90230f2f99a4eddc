//! What a forecast needs of a calendar. It is copied a piece at a time, so that the calendar can change in between.

use std::ops::Bound::{self, Excluded, Unbounded};

use crate::scheduling::calendar::{At, Calendar, Job, JobKey, Slot, State};
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

const JOBS_PER_PIECE: usize = if cfg!(test) { 5 } else { 16_384 };

pub(crate) struct Snapshot {
    /// A calendar with the clusters and the shares, and no bookings.
    pub(super) calendar: Calendar,
    pub(super) now: Time,
    pub(super) running: Vec<(JobKey, Job)>,
    /// The single jobs that are booked and have not started.
    pub(super) waiting: Vec<(JobKey, Job)>,
    /// The room that reservations and batches' jobs hold.
    pub(super) numbered: Vec<(Slot, Resources)>,
    /// The bound from which the jobs' keys have yet to be copied.
    rest: Bound<JobKey>,
}

impl Snapshot {
    /// Begins a snapshot for the time `now`. Go on with [`Self::copy_piece`].
    pub fn new(source: &Calendar, now: Time) -> Self {
        let mut calendar = Calendar::default();
        calendar.load_clock(At::given(now));
        for (name, on_cluster) in source.bookings.clusters.all() {
            // A cluster is taken to stay online or offline, and no job goes to one that is drained.
            let staying = |cluster: &Cluster| Cluster {
                drained: cluster.drained || !cluster.is_online(),
                heartbeat: None,
                ..cluster.clone()
            };
            calendar.load_cluster(name, on_cluster.existing().map(staying));
        }
        for (name, &share) in source.bookings.shares.stored() {
            calendar.load_share(name, Some(share));
        }
        let reservations = source.bookings.reservations().values().filter(|it| it.slot.end > now);
        let numbered = reservations.map(|it| (it.slot.clone(), it.needs)).collect();
        // Growing the list would copy it again, while the calendar is locked.
        let waiting = Vec::with_capacity(source.waiting_count() + JOBS_PER_PIECE);
        Self { calendar, now, running: Vec::new(), waiting, numbered, rest: Unbounded }
    }

    /// Copies the next jobs of `source`, and returns whether more are left.
    pub fn copy_piece(&mut self, source: &Calendar) -> bool {
        let mut jobs = source.jobs_in((self.rest, Unbounded));
        for (key, job) in jobs.by_ref().take(JOBS_PER_PIECE) {
            self.rest = Excluded(key);
            self.copy_job(key, job);
        }
        jobs.next().is_some()
    }

    fn copy_job(&mut self, key: JobKey, job: &Job) {
        let Some(slot) = job.held_slot() else { return };
        if !job.is_single() {
            self.numbered.extend((slot.end > self.now).then(|| (slot.clone(), job.spec.needs)));
            return;
        }
        // A job is left out if its cluster was added after the snapshot began.
        if self.calendar.cluster(&slot.cluster).is_none() {
            return;
        }
        let jobs = if job.state() == State::Running { &mut self.running } else { &mut self.waiting };
        jobs.push((key, Job { notes: None, ..job.clone() }));
    }
}
