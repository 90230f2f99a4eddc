//! Why a job waits, or could never run.

use super::arrays::ArrayRole;
use super::bookings::Bookings;
use super::clusters::Clusters;
use super::dependencies::Dependency;
use super::job::{Job, JobKey};
use super::order::{BackfillRank, Priority};
use super::slot::Slot;
use super::state::State;
use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::Resource;

/// How many shares a job is compared with, of those that could use its cluster. A list gives the reasons of thousands
/// of jobs, so it cannot compare each with all.
const SHARES_COMPARED: usize = 16;
const SHARES_TRIED: usize = 128;
const DEPENDENCIES_TRIED: usize = 64;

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
    #[error(
        "the job needs {} on one node, but the nodes that could otherwise run it have at most {most}; ask for less, \
         or for more tasks and nodes",
        resource.in_words(*needed)
    )]
    TooLargeForANode { resource: Resource, needed: i64, most: i64 },
    #[error("the job needs {needed} nodes, but the clusters that could otherwise run it have at most {most}")]
    TooManyNodes { needed: u32, most: u32 },
    #[error("none of the clusters that could otherwise run the job has the feature {0:?}")]
    MissingFeature(Name),
    #[error("duration is {duration} s, but the clusters that could run it take at most {longest} s; ask for less")]
    TooLong { duration: u32, longest: u32 },
}

/// What a waiting job waits for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Wait {
    Held,
    /// The job waits for this many other jobs. One of them is given, if it was quick to find.
    Dependencies(u32, Option<Dependency>),
    /// The job's array has reached this limit, so one of its other elements has to end first.
    ArrayLimit(u32),
    /// The job is an array, which waits for its elements.
    Elements,
    /// The job is due, and waits for this cluster to start it.
    Due(Name),
    NotBefore,
    /// No resource is short, but the job's slot on this cluster begins later.
    BookedStart(Name),
    /// Of the cluster's `capacity`, so much is `booked` that less than `needed` is left.
    Resource {
        cluster: Name,
        resource: Resource,
        needed: i64,
        booked: i64,
        capacity: i64,
    },
    /// Shares that have used less go first, and the job also waits for the reason inside.
    OtherShares(Box<Wait>),
    /// The first cluster that could run the job does not take it at present. `has_others` says whether more clusters
    /// could run it.
    ClosedCluster {
        cluster: Name,
        closure: Closure,
        has_others: bool,
    },
    /// A cluster has returned the job for this `reason`, and takes it again from `until` on.
    Backoff {
        cluster: Name,
        until: Time,
        reason: Option<Name>,
    },
    /// None of the clusters that are left could run the job.
    SuitableCluster(Unrunnable),
}

/// Why a cluster that could run a job does not take it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Closure {
    Drained,
    /// The cluster is offline, for the reason that its last heartbeat gave.
    Offline(Option<Name>),
    /// The cluster's dispatcher has not said that it runs scripts, and would run the job wrongly.
    WithoutScripts,
    /// The cluster is booked for as long as the calendar goes.
    Full,
}

pub(super) fn admit(clusters: &Clusters, job: &Job) -> Result<(), Unrunnable> {
    let mut listed = job.spec.clusters.iter().flat_map(ClusterList::names);
    if let Some(unknown) = listed.find(|name| clusters.get(name).is_none()) {
        return Err(Unrunnable::UnknownCluster(Name::trusted(unknown)));
    }
    if clusters.iter().any(|cluster| job.suits(cluster)) {
        return Ok(());
    }
    Err(why_none_suits(clusters, job))
}

fn why_none_suits(clusters: &Clusters, job: &Job) -> Unrunnable {
    let mut clusters: Vec<_> = clusters.iter().filter(|cluster| job.may_use(&cluster.name)).collect();
    if clusters.is_empty() {
        return Unrunnable::NoClusters;
    }
    let requirements = job.spec.requirements.clone().unwrap_or_default();
    for feature in &requirements.features {
        clusters.retain(|cluster| cluster.has_feature(feature));
        if clusters.is_empty() {
            return Unrunnable::MissingFeature(feature.clone());
        }
    }
    for resource in Resource::ALL {
        let needed = job.spec.needs_of_node()[resource];
        let most_of_cluster = clusters.iter().map(|cluster| cluster.capacity()[resource]).fold(0, i64::max);
        if let Err(most) = keep_those_with(&mut clusters, needed, |cluster| cluster.largest_node()[resource])
            && most < most_of_cluster
        {
            return Unrunnable::TooLargeForANode { resource, needed, most };
        }
        let needed = job.spec.needs[resource];
        if let Err(most) = keep_those_with(&mut clusters, needed, |cluster| cluster.capacity()[resource]) {
            return Unrunnable::TooLarge { resource, needed, most };
        }
    }
    let needed = requirements.nodes;
    if let Err(most) = keep_those_with(&mut clusters, needed, |cluster| cluster.nodes.count.unwrap_or(u32::MAX)) {
        return Unrunnable::TooManyNodes { needed, most };
    }
    let longest = clusters.into_iter().map(Cluster::longest_job).fold(0, u32::max);
    Unrunnable::TooLong { duration: job.spec.duration, longest }
}

/// Drops the clusters that have less than is `needed`. If no cluster has enough, it drops none, and fails with the most
/// that any has.
fn keep_those_with<T: Copy + Default + Ord>(
    clusters: &mut Vec<&Cluster>,
    needed: T,
    amount: impl Fn(&Cluster) -> T,
) -> Result<(), T> {
    let most = clusters.iter().map(|cluster| amount(cluster)).max().unwrap_or_default();
    if most < needed {
        return Err(most);
    }
    clusters.retain(|cluster| amount(cluster) >= needed);
    Ok(())
}

pub(super) fn to_wait(bookings: &mut Bookings, key: JobKey, job: &Job, now: Time) -> Wait {
    if job.is_blocked() {
        return while_blocked(bookings, job);
    }
    let Some(slot) = &job.slot else { return without_slot(&bookings.clusters, job) };
    if slot.start <= now {
        return Wait::Due(slot.cluster.clone());
    }
    let wait = for_room(&mut bookings.clusters, job, slot, now);
    if job.spec.not_before <= now && is_behind_other_shares(bookings, key, job, &slot.cluster, now) {
        return Wait::OtherShares(Box::new(wait));
    }
    wait
}

fn while_blocked(bookings: &Bookings, job: &Job) -> Wait {
    if job.blockers.is_held {
        return Wait::Held;
    }
    let whole = job.array().and_then(|array| bookings.jobs().get(&array)).unwrap_or(job);
    let is_open = |it: &&Dependency| bookings.jobs().get(&it.key).is_some_and(|other| other.state() != State::Ended);
    if whole.blockers.unmet_dependencies > 0 {
        let example = whole.spec.dependencies().iter().take(DEPENDENCIES_TRIED).find(is_open);
        return Wait::Dependencies(whole.blockers.unmet_dependencies, example.cloned());
    }
    match whole.spec.array {
        Some(ArrayRole::Array { limit: Some(limit), .. }) if !job.is_array() => Wait::ArrayLimit(limit),
        _ => Wait::Elements,
    }
}

fn for_room(clusters: &mut Clusters, job: &Job, slot: &Slot, now: Time) -> Wait {
    let cluster = slot.cluster.clone();
    let from = job.spec.not_before.max(now);
    if slot.start <= from {
        return Wait::NotBefore;
    }
    let on_cluster = clusters.on_mut(&cluster);
    let used = on_cluster.room.planned.peak(from..slot.start.min(from + slot.length()));
    let Some(resource) = used.beyond(on_cluster.limit_beside(job.spec.needs)).next() else {
        return if from > now { Wait::NotBefore } else { Wait::BookedStart(cluster) };
    };
    let capacity = on_cluster.cluster.capacity()[resource];
    Wait::Resource { cluster, resource, needed: job.spec.needs[resource], booked: used[resource], capacity }
}

/// Whether a share that has used less has a job that comes first, and could run on this `cluster`.
fn is_behind_other_shares(bookings: &Bookings, key: JobKey, job: &Job, cluster: &str, now: Time) -> bool {
    let Some(own_share) = &job.spec.share else { return false };
    let own_use = bookings.use_of(own_share, now);
    let own = Priority::of(BackfillRank::of(key, &job.spec), &own_use);
    let shares = bookings.candidates.of_each_share().iter().take(SHARES_TRIED);
    let firsts = shares.filter_map(|(share, ranks)| Some((share, *ranks.first()?)));
    let rivals = firsts.filter(|(_, rank)| bookings.clusters.takes(cluster, bookings.job(rank.key)));
    rivals.take(SHARES_COMPARED).any(|(share, rank)| {
        let other = Priority::of(rank, &bookings.use_of(share, now));
        other < own && other < Priority::of(rank, &own_use)
    })
}

fn without_slot(clusters: &Clusters, job: &Job) -> Wait {
    if let Some((cluster, until)) = job.backoffs().max_by_key(|&(_, until)| until) {
        let reason = job.notes.as_ref().and_then(|notes| notes.reason.clone());
        return Wait::Backoff { cluster: cluster.clone(), until, reason };
    }
    let mut suitable = clusters.iter().filter(|cluster| job.suits(cluster));
    let Some(first) = suitable.next() else { return Wait::SuitableCluster(why_none_suits(clusters, job)) };
    let closure = if first.drained {
        Closure::Drained
    } else if !first.is_online() {
        Closure::Offline(first.offline_reason().cloned())
    } else if job.spec.requirements.is_some() && !first.runs_scripts() {
        Closure::WithoutScripts
    } else {
        Closure::Full
    };
    Wait::ClosedCluster { cluster: Name::trusted(&first.name), closure, has_others: suitable.next().is_some() }
}
