//! Clusters that come, change and go, and the single jobs that follow them.

use super::Calendar;
use super::job::{Job, JobKey, Kind, Slot, State};
use crate::name::Name;
use crate::scheduling::grid::{Cluster, Heartbeat};
use crate::scheduling::model::Time;

impl Calendar {
    /// After an outage, gives each online cluster its `valid_for` again from `time`. Returns those clusters.
    pub fn renew_heartbeats(&mut self, time: Time) -> Vec<Name> {
        let renewed = self.clusters.iter_mut().filter_map(|(name, bookings)| {
            let heartbeat = bookings.cluster.heartbeat.as_mut().filter(|heartbeat| !heartbeat.has_run_out)?;
            heartbeat.valid_until = heartbeat.valid_until.max(time + Time::from(heartbeat.valid_for));
            Some(name.clone())
        });
        renewed.collect()
    }

    pub(super) fn record_heartbeat(&mut self, name: &Name, valid_for: u32, at: Time) {
        let (valid_until, now) = (at + Time::from(valid_for), self.now());
        let cluster = &mut self.bookings_on(name).cluster;
        let was_online = cluster.is_online();
        cluster.heartbeat = Some(Heartbeat { valid_for, valid_until, has_run_out: valid_until <= now });
        if cluster.is_online() != was_online {
            self.changed_clusters.insert(name.clone());
        }
    }

    pub(super) fn record_cluster(&mut self, cluster: Cluster) {
        let (name, processors) = (Name::trusted(&cluster.name), cluster.processors);
        self.load_cluster(&name, Some(cluster));
        for key in self.keys_on(&name, |job| job.kind == Kind::Reservation { is_whole: true }) {
            let reservation = &self.jobs[&key];
            self.set(key, Some(Job { needs: reservation.needs.with_processors(processors), ..reservation.clone() }));
        }
        self.changed_clusters.insert(name);
    }

    pub(super) fn record_deletion(&mut self, name: Name) {
        self.load_cluster(&name, None);
        for key in self.keys_on(&name, |job| job.state == State::Reserved) {
            self.set(key, None);
        }
        self.changed_clusters.insert(name);
    }

    pub(super) fn expire_heartbeats(&mut self) {
        let now = self.now();
        for (name, bookings) in &mut self.clusters {
            let is_newly_out = |heartbeat: &&mut Heartbeat| !heartbeat.has_run_out && heartbeat.valid_until <= now;
            if let Some(heartbeat) = bookings.cluster.heartbeat.as_mut().filter(is_newly_out) {
                heartbeat.has_run_out = true;
                self.changed_clusters.insert(name.clone());
            }
        }
    }

    /// Takes waiting single jobs off the clusters that no longer suit them, and gives the others their new run times.
    pub(super) fn follow_grid(&mut self) {
        let is_waiting = |job: &Job| job.is_single() && job.state == State::Waiting;
        let on_changed_clusters = self.changed_clusters.iter().flat_map(|name| self.keys_on(name, is_waiting));
        // A returned job may have been claimed before its cluster changed.
        let touched = self.originals.keys().copied().filter(|key| self.jobs.get(key).is_some_and(is_waiting));
        for key in on_changed_clusters.chain(touched).collect::<Vec<_>>() {
            let job = &self.jobs[&key];
            let slot = job.slot.as_ref().and_then(|slot| {
                let bookings = &self.clusters[&slot.cluster];
                let end = slot.start + bookings.cluster.speed.run_time(job.duration);
                (bookings.is_open() && job.suits(&bookings.cluster)).then(|| Slot { end, ..slot.clone() })
            });
            self.set_slot(key, slot);
        }
        self.may_backfill |= !self.changed_clusters.is_empty();
    }

    fn keys_on(&self, cluster: &str, is_wanted: impl Fn(&Job) -> bool) -> Vec<JobKey> {
        self.jobs_on(cluster).filter(|(_, job)| is_wanted(job)).map(|(key, _)| key).collect()
    }
}
