//! Filling a calendar from storage, and letting go of the past. Neither counts as a change, so nothing is
//! stored or planned.

use super::change::Change;
use super::job::{Job, JobKey};
use super::reservation::{Reservation, ReservationKey};
use super::{At, Calendar, Share, lifecycle, live};
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;

impl Calendar {
    pub fn load_clock(&mut self, clock: At) {
        self.clock = clock;
        self.bookings.set_time(clock.time);
    }

    /// Takes a cluster as it is stored, or `None` if it is deleted.
    pub fn load_cluster(&mut self, name: &Name, cluster: Option<Cluster>) {
        self.bookings.clusters.set(name, cluster);
    }

    /// Takes a share as it is stored, or `None` if it is forgotten.
    pub fn load_share(&mut self, name: &Name, share: Option<Share>) {
        self.bookings.shares.load(name, share);
    }

    /// Takes a job as it is stored, or `None` to forget it.
    pub fn load_job(&mut self, key: JobKey, job: Option<Job>) {
        if self.job(key) != job.as_ref() {
            self.bookings.load_job(key, job);
        }
    }

    /// Takes a reservation as it is stored, or `None` to forget it.
    pub fn load_reservation(&mut self, key: ReservationKey, reservation: Option<Reservation>) {
        self.bookings.load_reservation(key, reservation);
    }

    /// Forgets the jobs and reservations that a change from `time` on needs only if it names them.
    pub fn forget_before(&mut self, time: Time) {
        let jobs = self.jobs_in(..).filter(|(_, job)| !job.matters_after(time));
        for key in jobs.map(|(key, _)| key).collect::<Vec<_>>() {
            self.load_job(key, None);
        }
        let reservations = self.bookings.reservations().iter().filter(|(_, reservation)| reservation.slot.end <= time);
        for key in reservations.map(|(&key, _)| key).collect::<Vec<_>>() {
            self.load_reservation(key, None);
        }
    }

    /// The time from which a change needs history: all bookings that end after it have to be loaded. Ask again once
    /// they are, as they can make the answer earlier.
    pub fn history_needed(&self, change: &Change, at: Time) -> Time {
        let reports = if let Change::Reports(reports, _) = change { &reports[..] } else { &[] };
        let reported = reports.iter().filter_map(|(key, report)| {
            let job = lifecycle::reported(self.job(*key)?, report, at, &self.bookings.clusters).ok()?;
            Some((*key, job))
        });
        live::history_needed(&self.bookings, reported, at, self.clock.time.max(at))
    }
}
