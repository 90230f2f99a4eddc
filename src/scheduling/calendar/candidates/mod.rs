//! The single jobs that backfilling could make due, indexed so that a search for one cluster's room passes over those
//! that may not run there, may not run yet, or need more than is free.

mod by_share;
mod group;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use by_share::ByShare;
use group::Group;

use super::clusters::ClusterBookings;
use super::job::{Job, JobKey, Phase, lists_allow};
use super::order::BackfillRank;
use super::spec::Requirements;
use crate::name::Name;
use crate::scheduling::cluster_list::ClusterList;
use crate::scheduling::grid::Cluster;
use crate::scheduling::model::Time;
use crate::scheduling::resources::{Resources, SizeClass};

/// How many different lists of clusters get groups of their own, which the jobs with the same list share. Every search
/// looks at each such list, so a job with any further list gets an entry for each of its clusters instead.
const MAX_SHARED_LISTS: usize = if cfg!(test) { 2 } else { 16 };

/// Where the jobs of a group may run.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    /// The jobs may run on any cluster that these lists allow. Such scopes sort first.
    Lists { clusters: Option<ClusterList>, excluded: Option<ClusterList> },
    /// The jobs may run on this cluster, and have an entry for each other cluster that they may use.
    Cluster(Name),
    /// The jobs may run only on this cluster, as it has claimed them, even if it is drained or offline.
    ClaimedBy(Name),
}

/// What the jobs of a group have in common, beside their scope.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Class {
    size: SizeClass,
    is_on_one_node: bool,
    requirements: Option<Arc<Requirements>>,
}

impl Class {
    fn of(job: &Job) -> Self {
        let size = job.spec.needs.size_class();
        if job.phase != Phase::Waiting {
            // A cluster that has claimed a job keeps it, whatever its nodes are said to be later.
            return Self { size, is_on_one_node: false, requirements: None };
        }
        Self { size, is_on_one_node: job.spec.is_on_one_node, requirements: job.spec.requirements.clone() }
    }

    fn may_run_on(&self, cluster: &Cluster) -> bool {
        self.requirements.as_ref().is_none_or(|requirements| cluster.runs_scripts() && requirements.are_met_by(cluster))
    }
}

/// Names the jobs of one scope whose needs are alike.
#[derive(Clone)]
pub(super) struct GroupKey(Scope, Class);

/// The room that a cluster has free. An offer that refuses a job must refuse any larger or longer job too.
pub(super) trait Offer {
    fn fits(&self, needs: Resources, duration: u32, is_on_one_node: bool) -> bool;
}

fn next_fitting(group: &Group, class: &Class, after: BackfillRank, offer: &impl Offer) -> Option<BackfillRank> {
    group.next(after, class.size.least(), |needs, duration| offer.fits(needs, duration, class.is_on_one_node))
}

#[derive(Clone, Default)]
pub(super) struct Candidates {
    groups: BTreeMap<Scope, BTreeMap<Class, ByShare>>,
    /// The ranks of the jobs in the groups, for each share. Jobs without a share are left out.
    ranks: BTreeMap<Name, BTreeSet<BackfillRank>>,
    /// The candidates whose `not_before` is after `now`. They are in no group yet.
    not_yet: BTreeSet<(Time, JobKey)>,
    now: Time,
    /// Whether a job has joined a group since the last backfill.
    pub has_new_jobs: bool,
}

fn is_candidate(job: &Job) -> bool {
    job.slot.is_some() && job.place.as_ref().is_some_and(|place| !place.is_due())
}

/// The one scope that says where a job may run.
fn shared_scope(job: &Job) -> Scope {
    match &job.phase {
        Phase::Queued(attempt) => Scope::ClaimedBy(attempt.cluster.clone()),
        _ => Scope::Lists { clusters: job.spec.clusters.clone(), excluded: excluded_clusters(job) },
    }
}

/// The clusters that have returned the job, for good or for a while.
fn excluded_clusters(job: &Job) -> Option<ClusterList> {
    let refused_by = job.refused_by().into_iter().flat_map(ClusterList::names);
    let names: Vec<_> = refused_by.chain(job.backoffs().map(|(cluster, _)| &**cluster)).collect();
    (!names.is_empty()).then(|| names.into_iter().collect())
}

/// Where a job may run, as one scope for each cluster on its list that has not excluded it.
fn scopes_by_cluster(job: &Job) -> Vec<Scope> {
    let listed = job.spec.clusters.iter().flat_map(ClusterList::names);
    let excluded = excluded_clusters(job);
    let allowed = listed.filter(|name| lists_allow(None, excluded.as_ref(), name));
    allowed.map(|name| Scope::Cluster(Name::trusted(name))).collect()
}

impl Candidates {
    pub fn replace(&mut self, key: JobKey, former: Option<&Job>, job: Option<&Job>) {
        let former = former.filter(|job| is_candidate(job));
        let job = job.filter(|job| is_candidate(job));
        if let Some((former, job)) = former.zip(job)
            && (&former.spec, &former.phase, &former.returns) == (&job.spec, &job.phase, &job.returns)
        {
            return;
        }
        if let Some(former) = former {
            self.remove(key, former);
        }
        if let Some(job) = job {
            self.insert(key, job);
        }
    }

    pub fn set_time(&mut self, now: Time, jobs: &BTreeMap<JobKey, Job>) {
        if now < self.now {
            *self = Self { now, ..Self::default() };
            for (&key, job) in jobs {
                self.replace(key, None, Some(job));
            }
        }
        self.now = now;
        while let Some(&(not_before, key)) = self.not_yet.first()
            && not_before <= now
        {
            self.not_yet.pop_first();
            self.insert(key, &jobs[&key]);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty() && self.not_yet.is_empty()
    }

    pub fn next_not_before(&self) -> Option<Time> {
        self.not_yet.first().map(|&(not_before, _)| not_before)
    }

    /// The ranks of each share's candidates, wherever they may run and whether they fit or not.
    pub fn of_each_share(&self) -> &BTreeMap<Name, BTreeSet<BackfillRank>> {
        &self.ranks
    }

    /// The groups whose jobs may run on a cluster and fit the offer, each with every share's first such job.
    pub fn first_of_each_group(
        &self,
        cluster: &Name,
        on_cluster: &ClusterBookings,
        offer: &impl Offer,
    ) -> Vec<(GroupKey, Vec<(&Name, BackfillRank)>)> {
        let mut scopes = Vec::from_iter(self.groups.get_key_value(&Scope::ClaimedBy(cluster.clone())));
        if on_cluster.is_open() {
            scopes.extend(self.groups.get_key_value(&Scope::Cluster(cluster.clone())));
            scopes.extend(self.scopes_with_lists_allowing(cluster));
        }
        let mut found = Vec::new();
        for (scope, groups) in scopes {
            for (class, group) in groups.iter().filter(|(class, _)| class.may_run_on(&on_cluster.cluster)) {
                let first = |group| next_fitting(group, class, BackfillRank::FIRST, offer);
                if first(&group.all).is_some() {
                    let firsts = group.shares.iter().filter_map(|(share, group)| Some((share, first(group)?)));
                    found.push((GroupKey(scope.clone(), class.clone()), firsts.collect()));
                }
            }
        }
        found
    }

    /// A share's first job in a group, after the rank `after`, that fits the offer.
    pub fn next_in_group(
        &self,
        GroupKey(scope, class): &GroupKey,
        share: &str,
        after: BackfillRank,
        offer: &impl Offer,
    ) -> Option<BackfillRank> {
        next_fitting(self.groups.get(scope)?.get(class)?.shares.get(share)?, class, after, offer)
    }

    fn scopes_with_lists_allowing(&self, cluster: &str) -> Vec<(&Scope, &BTreeMap<Class, ByShare>)> {
        let mut found = Vec::new();
        for (scope, groups) in &self.groups {
            let Scope::Lists { clusters, excluded } = scope else { break };
            if lists_allow(clusters.as_ref(), excluded.as_ref(), cluster) {
                found.push((scope, groups));
            }
        }
        found
    }

    fn insert(&mut self, key: JobKey, job: &Job) {
        if job.spec.not_before > self.now {
            self.not_yet.insert((job.spec.not_before, key));
            return;
        }
        let rank = BackfillRank::of(key, &job.spec);
        for scope in self.scopes_for_new(job) {
            self.groups.entry(scope).or_default().entry(Class::of(job)).or_default().insert(rank, &job.spec);
        }
        if let Some(share) = &job.spec.share {
            self.ranks.entry(share.clone()).or_default().insert(rank);
        }
        self.has_new_jobs = true;
    }

    fn scopes_for_new(&self, job: &Job) -> Vec<Scope> {
        let shared = shared_scope(job);
        let is_new_list =
            matches!(shared, Scope::Lists { clusters: Some(_), .. }) && !self.groups.contains_key(&shared);
        let lists = self.groups.keys().take_while(|scope| matches!(scope, Scope::Lists { .. }));
        if is_new_list && lists.count() >= MAX_SHARED_LISTS {
            return scopes_by_cluster(job);
        }
        vec![shared]
    }

    fn remove(&mut self, key: JobKey, job: &Job) {
        if self.not_yet.remove(&(job.spec.not_before, key)) {
            return;
        }
        if let Some(ranks) = self.ranks.get_mut(job.spec.share_name()) {
            ranks.remove(&BackfillRank::of(key, &job.spec));
            if ranks.is_empty() {
                self.ranks.remove(job.spec.share_name());
            }
        }
        if self.remove_from(&shared_scope(job), key, job) {
            return;
        }
        for scope in scopes_by_cluster(job) {
            self.remove_from(&scope, key, job);
        }
    }

    /// Removes a job from one scope, and returns whether it was there.
    fn remove_from(&mut self, scope: &Scope, key: JobKey, job: &Job) -> bool {
        let class = Class::of(job);
        let Some(groups) = self.groups.get_mut(scope) else { return false };
        let Some(group) = groups.get_mut(&class) else { return false };
        let was_there = group.remove(BackfillRank::of(key, &job.spec), &job.spec);
        if group.all.is_empty() {
            groups.remove(&class);
        }
        if groups.is_empty() {
            self.groups.remove(scope);
        }
        was_there
    }
}
