//! Why a job waits, or could never run, in plain words.

use super::Calendar;
use super::job::{ClusterList, Job};
use crate::name::Name;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resource;

/// Why no cluster could ever hold a job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unrunnable {
    #[error("there are no clusters to run jobs on; add one first")]
    NoClusters,
    #[error("clusters names {0:?}, which does not exist; add it first")]
    UnknownCluster(Name),
    #[error(
        "the job needs {}, but the clusters that could otherwise run it have at most {most}; ask for less",
        resource.in_words(*needed)
    )]
    TooLarge { resource: Resource, needed: i64, most: i64 },
    #[error("duration is {duration} s, but the clusters that could run it take at most {longest} s; ask for less")]
    TooLong { duration: u32, longest: u32 },
}

impl Calendar {
    /// Whether a new job has a cluster that could hold it, if not today.
    pub fn admit(&self, job: &Job) -> Result<(), Unrunnable> {
        match job.clusters.iter().flat_map(ClusterList::names).find(|name| self.cluster(name).is_none()) {
            Some(unknown) => Err(Unrunnable::UnknownCluster(Name::trusted(unknown))),
            None => self.check_size(job),
        }
    }

    fn check_size(&self, job: &Job) -> Result<(), Unrunnable> {
        if self.clusters().any(|cluster| job.suits(cluster)) {
            return Ok(());
        }
        let mut clusters: Vec<_> = self.clusters().filter(|cluster| job.may_use(&cluster.name)).collect();
        for resource in Resource::ALL {
            let needed = job.needs[resource];
            let most =
                clusters.iter().map(|cluster| cluster.capacity()[resource]).max().ok_or(Unrunnable::NoClusters)?;
            if most < needed {
                return Err(Unrunnable::TooLarge { resource, needed, most });
            }
            clusters.retain(|cluster| cluster.capacity()[resource] >= needed);
        }
        let longest = clusters.into_iter().map(Cluster::longest_job).fold(0, u32::max);
        Err(Unrunnable::TooLong { duration: job.duration, longest })
    }

    /// What a waiting job waits for at `now`.
    pub fn reason_to_wait(&mut self, job: &Job, now: Time) -> String {
        let Some(slot) = &job.slot else { return self.reason_for_no_slot(job) };
        let (cluster, from) = (&slot.cluster, job.not_before.max(now));
        if slot.start <= now {
            return format!("due: waiting for {cluster} to start it");
        }
        if slot.start <= from {
            return "waiting for the earliest start that it asked for".into();
        }
        let bookings = self.bookings_on(cluster);
        let used = bookings.timeline.peak(from..slot.start.min(from + slot.length()));
        let Some(resource) = used.beyond(bookings.limit_beside(job.needs)).next() else {
            return format!("waiting for its booked start on {cluster}");
        };
        let (all, needed) = (bookings.cluster.capacity()[resource], resource.in_words(job.needs[resource]));
        let booked = if used[resource] < all { format!("{} of the", used[resource]) } else { "all".into() };
        format!("waiting for {needed}: {booked} {all} of {cluster} are booked")
    }

    fn reason_for_no_slot(&self, job: &Job) -> String {
        let mut suitable = self.clusters().filter(|cluster| job.suits(cluster));
        let Some(first) = suitable.next() else {
            return match self.check_size(job) {
                Err(Unrunnable::TooLarge { resource, needed, .. }) => {
                    format!("waiting for a cluster with {}", resource.in_words(needed))
                }
                Err(Unrunnable::TooLong { duration, .. }) => format!("waiting for a cluster that takes {duration} s"),
                _ => "waiting for a cluster: none that it may use is left".into(),
            };
        };
        let state = match first {
            Cluster { drained: true, .. } => "drained",
            cluster if !cluster.is_online() => "offline",
            _ => "booked until the year 9899",
        };
        let others = if suitable.next().is_some() { ", and no other that could run it is available" } else { "" };
        format!("waiting for a cluster: {} is {state}{others}", first.name)
    }
}
