//! What a forecast needs of a calendar. It is copied a piece at a time, so that the calendar can change in between.

use std::ops::Bound::{self, Excluded, Unbounded};

use crate::scheduling::calendar::{At, Calendar, Job, JobKey, Slot, State};
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resources;

const JOBS_PER_PIECE: usize = if cfg!(test) { 5 } else { 16_384 };

pub(crate) struct Snapshot {
    /// It has the clusters and the shares, and no bookings.
    pub(super) calendar: Calendar,
    pub(super) now: Time,
    pub(super) running: Vec<(JobKey, Job)>,
    /// The single jobs that are booked and have not started.
    pub(super) waiting: Vec<(JobKey, Job)>,
    /// The room that reservations and batches' jobs hold.
    pub(super) numbered: Vec<(Slot, Resources)>,
    /// The jobs from here on are not copied yet.
    rest: Bound<JobKey>,
}

impl Snapshot {
    /// Begins one for the time `now`. Go on with [`Self::copy_piece`].
    pub fn new(source: &Calendar, now: Time) -> Self {
        let mut calendar = Calendar::default();
        calendar.load_clock(At::given(now));
        for (name, on_cluster) in source.bookings.clusters.all() {
            let mut cluster = on_cluster.existing().cloned();
            // An online cluster is taken to stay so.
            if let Some(cluster) = cluster.as_mut().filter(|cluster| cluster.is_online()) {
                cluster.heartbeat = None;
            }
            if let Some(heartbeat) = cluster.as_mut().and_then(|cluster| cluster.heartbeat.as_mut()) {
                heartbeat.valid_until = 0;
            }
            calendar.load_cluster(name, cluster);
        }
        let reservations = source.bookings.reservations().values().filter(|it| it.slot.end > now);
        let numbered = reservations.map(|it| (it.slot.clone(), it.needs)).collect();
        Self { calendar, now, running: Vec::new(), waiting: Vec::new(), numbered, rest: Unbounded }
    }

    /// Returns whether more is left.
    pub fn copy_piece(&mut self, source: &Calendar) -> bool {
        let mut jobs = source.jobs_in((self.rest, Unbounded));
        for (key, job) in jobs.by_ref().take(JOBS_PER_PIECE) {
            self.rest = Excluded(key);
            self.copy_job(source, key, job);
        }
        jobs.next().is_some()
    }

    fn copy_job(&mut self, source: &Calendar, key: JobKey, job: &Job) {
        let Some(slot) = job.held_slot() else { return };
        if !job.is_single() {
            self.numbered.extend((slot.end > self.now).then(|| (slot.clone(), job.spec.needs)));
            return;
        }
        // The cluster is newer than the snapshot.
        if self.calendar.cluster(&slot.cluster).is_none() {
            return;
        }
        let share = job.spec.share_name();
        if self.calendar.share(share).is_none() {
            self.calendar.load_share(share, source.share(share));
        }
        let jobs = if job.state() == State::Running { &mut self.running } else { &mut self.waiting };
        jobs.push((key, Job { notes: None, ..job.clone() }));
    }
}
