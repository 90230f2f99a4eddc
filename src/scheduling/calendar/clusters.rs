//! The clusters, each with an index of what is booked on it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::backlogs::Backlogs;
use super::booking::BookingKey;
use super::grid_size::GridSize;
use super::job::{Job, JobKey};
use super::order::Turn;
use super::room::Room;
use super::state::State;
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Amounts, Resources};

/// The clusters and their bookings, by name. A deleted cluster is kept for the history that names it.
#[derive(Clone, Default)]
pub(super) struct Clusters {
    by_name: BTreeMap<Name, ClusterBookings>,
    size: GridSize,
}

impl Clusters {
    pub fn get(&self, name: &str) -> Option<&Cluster> {
        self.by_name.get(name)?.existing()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Cluster> {
        self.by_name.values().filter_map(ClusterBookings::existing)
    }

    /// Adds or replaces a cluster, or marks it as deleted if `cluster` is `None`.
    pub fn set(&mut self, name: &Name, cluster: Option<Cluster>) {
        self.size = self.size.replacing(self.get(name), cluster.as_ref());
        let bookings = self.on_mut(name);
        bookings.is_deleted = cluster.is_none();
        bookings.cluster = cluster.unwrap_or_else(|| Cluster::new(&**name, 0));
    }

    /// The resources that all clusters have together.
    pub fn size(&self) -> Amounts {
        self.size.amounts()
    }

    /// The bookings of a cluster, even a deleted one. Returns `None` for a name that no cluster or booking has had.
    pub fn find(&self, name: &str) -> Option<&ClusterBookings> {
        self.by_name.get(name)
    }

    /// Whether this single job may wait on the cluster with this name, which may be long gone.
    pub fn takes(&self, name: &str, job: &Job) -> bool {
        self.find(name).is_some_and(|on_cluster| on_cluster.takes(job))
    }

    /// The bookings of a cluster. The name must come from a cluster or a slot, as an unknown one panics.
    pub fn on(&self, name: &str) -> &ClusterBookings {
        &self.by_name[name]
    }

    pub fn on_mut(&mut self, name: &Name) -> &mut ClusterBookings {
        self.by_name.entry(name.clone()).or_insert_with(|| ClusterBookings::of_unknown_cluster(name))
    }

    /// Every cluster with its bookings, including the deleted clusters.
    pub fn all(&self) -> impl Iterator<Item = (&Name, &ClusterBookings)> {
        self.by_name.iter()
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = (&Name, &mut ClusterBookings)> {
        self.by_name.iter_mut()
    }
}

/// A cluster and what is booked on it.
#[derive(Clone)]
pub(super) struct ClusterBookings {
    pub cluster: Cluster,
    is_deleted: bool,
    pub room: Room,
    /// The single jobs that have not started.
    pub queue: BTreeSet<Turn>,
    /// The jobs of the queue that are due, by the latest start that their slack allows.
    pub due: BTreeSet<(Time, JobKey)>,
    /// The jobs of the queue that are not due, by planned start and then by turn.
    pub not_due: BTreeSet<(Time, Turn)>,
    /// The jobs that are not due, as (start minus run time, job, start). A job that starts after the first of these
    /// times runs into its own slot, and so needs free room only until that slot begins. For example, a two-hour job
    /// that is planned for 15:00 and starts after 13:00 needs free room only until 15:00.
    pub by_reach: BTreeSet<(Time, JobKey, Time)>,
    pub backlogs: Backlogs,
    /// The single jobs and batches' jobs that the cluster has claimed and not started.
    pub queued: BTreeSet<JobKey>,
    /// The single jobs and batches' jobs that are running, by the ends of their slots.
    pub running: BTreeSet<(Time, JobKey)>,
    /// The bookings that hold processor numbers: batches' jobs in any state, and reservations.
    pub numbered: BTreeSet<BookingKey>,
    pub news: News,
}

/// What has happened on a cluster since its queue was last planned.
#[derive(Clone, Default)]
pub(super) struct News {
    /// Room that was free may be taken during these times.
    pub taken: Option<Range<Time>>,
    pub has_freed_room: bool,
    /// Room has come back that jobs with a turn before this time may have lost.
    pub room_back_until: Option<Time>,
    /// Whether backfilling has to look at the cluster. Unlike the other news, this stays set until the next backfill.
    pub may_backfill: bool,
}

impl News {
    /// Clears all but `may_backfill`, and returns the news as they were.
    pub fn take_for_queue(&mut self) -> Self {
        std::mem::replace(self, Self { may_backfill: self.may_backfill, ..Self::default() })
    }

    pub fn note_taken(&mut self, span: Range<Time>) {
        self.taken = Some(match self.taken.take() {
            Some(known) => known.start.min(span.start)..known.end.max(span.end),
            None => span,
        });
    }

    pub fn note_freed(&mut self) {
        self.has_freed_room = true;
        self.may_backfill = true;
    }

    pub fn note_room_back(&mut self, until: Time) {
        self.room_back_until = self.room_back_until.max(Some(until));
        self.may_backfill = true;
    }
}

impl ClusterBookings {
    fn of_unknown_cluster(name: &str) -> Self {
        Self {
            cluster: Cluster::new(name, 0),
            is_deleted: true,
            room: Room::default(),
            queue: BTreeSet::new(),
            due: BTreeSet::new(),
            not_due: BTreeSet::new(),
            by_reach: BTreeSet::new(),
            backlogs: Backlogs::default(),
            queued: BTreeSet::new(),
            running: BTreeSet::new(),
            numbered: BTreeSet::new(),
            news: News::default(),
        }
    }

    pub fn existing(&self) -> Option<&Cluster> {
        (!self.is_deleted).then_some(&self.cluster)
    }

    /// Whether single jobs may wait on the cluster.
    pub fn is_open(&self) -> bool {
        !self.is_deleted && !self.cluster.drained && self.cluster.is_online()
    }

    /// Whether this single job may wait on the cluster.
    pub fn takes(&self, job: &Job) -> bool {
        let is_understood = job.spec.requirements.is_none() || self.cluster.runs_scripts();
        self.is_open() && is_understood && job.suits(&self.cluster) && job.backoff_from(&self.cluster.name).is_none()
    }

    /// Whether this single job may be booked on the cluster. A claimed job may be booked only where it was claimed.
    pub fn may_book(&self, job: &Job) -> bool {
        match job.attempt() {
            Some(attempt) => *attempt.cluster == self.cluster.name,
            None => self.takes(job),
        }
    }

    /// The most that other bookings may use of the cluster beside a job with these needs.
    pub fn limit_beside(&self, needs: Resources) -> Resources {
        self.cluster.capacity().limit_beside(needs)
    }

    /// The single jobs that should have started before `now`, even with their slack.
    pub fn missed(&self, now: Time) -> impl Iterator<Item = JobKey> {
        let due = self.due.range(..(now, JobKey::MIN)).map(|&(_, key)| key);
        let not_due = self.not_due.iter().take_while(move |&&(start, _)| start < now).map(|(_, turn)| turn.key);
        due.chain(not_due)
    }

    /// The running jobs that should have ended before `now`.
    pub fn past_their_ends(&self, now: Time) -> impl Iterator<Item = JobKey> {
        self.running.range(..(now, JobKey::MIN)).map(|&(_, key)| key)
    }

    /// Adds a job that holds room on this cluster to the cluster's indexes, or takes it out of them.
    pub fn index(&mut self, key: JobKey, job: &Job, is_member: bool) {
        let Some(slot) = job.held_slot() else { return };
        if job.state() == State::Queued {
            set_membership(&mut self.queued, key, is_member);
        }
        if job.state() == State::Running {
            set_membership(&mut self.running, (slot.end, key), is_member);
        }
        if !job.is_single() {
            set_membership(&mut self.numbered, BookingKey::Job(key), is_member);
        }
        let Some(place) = &job.place else { return };
        let turn = Turn::of(key, place);
        set_membership(&mut self.queue, turn, is_member);
        if place.is_due() {
            set_membership(&mut self.due, (slot.latest_start(), key), is_member);
        } else {
            let reach = slot.start.saturating_sub(slot.length());
            set_membership(&mut self.not_due, (slot.start, turn), is_member);
            set_membership(&mut self.by_reach, (reach, key, slot.start), is_member);
            self.backlogs.index(turn, &job.spec, is_member);
        }
    }
}

pub(super) fn set_membership<T: Ord>(set: &mut BTreeSet<T>, item: T, is_member: bool) {
    if is_member {
        set.insert(item);
    } else {
        set.remove(&item);
    }
}
