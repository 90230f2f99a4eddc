//! Adding, changing and deleting clusters. Each is a change of the calendar too, since single jobs follow the grid.

use std::io::{Read, Seek};
use std::sync::Arc;

use super::calendar::{CalendarService, Draft, WriteLock};
use super::locks::with_retry;
use super::{Context, Effect, Error, Permit, Result};
use crate::formats::input::{ClusterImportReport, read_clusters};
use crate::formats::{ClusterRequest, Moment};
use crate::intake::{distinct_clusters, keep_uncounted};
use crate::name::Name;
use crate::scheduling::calendar::{Change, Job, State};
use crate::scheduling::{Cluster, Nodes, Resource, Speed};
use crate::store::Session;

/// A change to a cluster. A field that is `None` leaves the cluster's value as it is.
pub(crate) struct ClusterChange {
    pub processors: Option<u32>,
    pub drained: Option<bool>,
    pub speed: Option<Speed>,
    pub max_duration: Option<Option<u32>>,
    pub memory: Option<Option<u64>>,
    pub gpus: Option<u32>,
    pub nodes: Option<Option<u32>>,
    pub node_processors: Option<Option<u32>>,
    pub node_memory: Option<Option<u64>>,
    pub node_gpus: Option<Option<u32>>,
    pub features: Option<Vec<Name>>,
    pub preference: Option<i32>,
}

impl ClusterChange {
    fn applied_to(&self, old: Cluster) -> Cluster {
        Cluster {
            processors: self.processors.unwrap_or(old.processors),
            drained: self.drained.unwrap_or(old.drained),
            speed: self.speed.unwrap_or(old.speed),
            max_duration: self.max_duration.unwrap_or(old.max_duration),
            memory: self.memory.unwrap_or(old.memory),
            gpus: self.gpus.unwrap_or(old.gpus),
            nodes: Nodes {
                count: self.nodes.unwrap_or(old.nodes.count),
                processors: self.node_processors.unwrap_or(old.nodes.processors),
                memory: self.node_memory.unwrap_or(old.nodes.memory),
                gpus: self.node_gpus.unwrap_or(old.nodes.gpus),
            },
            features: self.features.clone().unwrap_or(old.features),
            preference: self.preference.unwrap_or(old.preference),
            ..old
        }
    }
}

#[derive(Clone)]
pub(crate) struct ClusterService {
    pub(super) context: Arc<Context>,
    pub(super) calendar: Arc<CalendarService>,
}

impl ClusterService {
    pub async fn get(&self, name: Name) -> Result<Cluster> {
        self.context.store.read().await?.cluster(&name).await?.ok_or(Error::NoSuchCluster(name))
    }

    /// The first clusters whose names come `after` this one.
    pub async fn list(&self, after: &str, limit: usize) -> Result<Vec<Cluster>> {
        Ok(self.context.store.read().await?.clusters_after(after, limit).await?)
    }

    pub async fn add(&self, request: ClusterRequest) -> Result<(Cluster, Effect)> {
        let (lock, service) = (self.calendar.write_lock().await, self.clone());
        let add = async move { with_retry(|| service.try_add(std::slice::from_ref(&request), &lock)).await };
        let (mut added, mut existing) = self.context.detach(add).await?;
        let created = added.pop().map(|cluster| (cluster, Effect::Created));
        Ok(created.unwrap_or_else(|| (existing.remove(0), Effect::Repeated)))
    }

    /// Adds all clusters of a file or none.
    pub async fn import(&self, file: impl Read + Seek + Send + 'static, permit: Permit) -> Result<ClusterImportReport> {
        let service = self.clone();
        let import = async move {
            let _permit = permit;
            let mut file = tokio::task::spawn_blocking(|| read_clusters(file)).await??;
            let lock = service.calendar.write_lock().await;
            let names: Vec<_> = file.clusters.iter().map(|request| request.name.clone()).collect();
            let existing = service.context.store.read().await?.clusters_named(&names).await?;
            keep_uncounted(&mut file, &existing);
            let (added, existing) = with_retry(|| service.try_add(&file.clusters, &lock)).await?;
            Ok(ClusterImportReport::new(&file, added.len(), existing.len()))
        };
        self.context.detach(import).await
    }

    /// Changes a cluster. A new size, speed or limit reaches single jobs at once, but only the batches that open later.
    /// A drain, or its end, reaches the open batches too.
    pub async fn change(&self, name: Name, change: ClusterChange) -> Result<Cluster> {
        let (lock, service) = (self.calendar.write_lock().await, self.clone());
        self.context.detach(async move { with_retry(|| service.try_change(&name, &change, &lock)).await }).await
    }

    pub async fn delete(&self, name: Name) -> Result<()> {
        let (lock, service) = (self.calendar.write_lock().await, self.clone());
        self.context.detach(async move { with_retry(|| service.try_delete(&name, &lock)).await }).await
    }

    /// Returns the clusters that were added, and the clusters that were there already.
    async fn try_add(&self, requests: &[ClusterRequest], lock: &WriteLock) -> Result<(Vec<Cluster>, Vec<Cluster>)> {
        let prepare = async {
            let draft = self.calendar.draft().await?;
            let mut names: Vec<_> = requests.iter().map(|request| &request.name).collect();
            names.sort_unstable();
            names.dedup();
            let existing: Vec<_> =
                names.into_iter().filter_map(|name| draft.calendar().cluster(name)).cloned().collect();
            let (added, at) = (distinct_clusters(requests, &existing)?, draft.present());
            Ok((draft.with(Change::Clusters(added.clone()), at).await?, added, existing))
        };
        let (mut transaction, (draft, added, existing)) = self.calendar.begin(lock, prepare).await?;
        transaction.lock_grid().await?;
        self.calendar.commit(transaction, draft).await?;
        Ok((added, existing))
    }

    async fn try_change(&self, name: &Name, change: &ClusterChange, lock: &WriteLock) -> Result<Cluster> {
        let prepare = async {
            let (draft, old) = self.draft_with(name).await?;
            let (new, at) = (change.applied_to(old.clone()), draft.present());
            for resource in old.capacity().beyond(new.capacity()) {
                self.refuse_if_in_use(&draft, name, resource).await?;
            }
            Ok((draft.with(Change::Clusters(vec![new.clone()]), at).await?, old, new))
        };
        let (mut transaction, (draft, old, new)) = self.calendar.begin(lock, prepare).await?;
        transaction.lock_grid().await?;
        if new.processors < old.processors {
            refuse_if_a_batch_counts_on(&mut transaction, name).await?;
        }
        if new.drained != old.drained {
            transaction.drain_in_open_batches(name, new.drained).await?;
        }
        let new = draft.calendar().cluster(name).cloned().unwrap_or(new);
        self.calendar.commit(transaction, draft).await?;
        Ok(new)
    }

    async fn try_delete(&self, name: &Name, lock: &WriteLock) -> Result<()> {
        let prepare = async {
            let (draft, _) = self.draft_with(name).await?;
            self.refuse_if_in_use(&draft, name, Resource::Processors).await?;
            let at = draft.present();
            draft.with(Change::RemoveCluster(name.clone()), at).await
        };
        let (mut transaction, draft) = self.calendar.begin(lock, prepare).await?;
        transaction.lock_grid().await?;
        refuse_if_a_batch_counts_on(&mut transaction, name).await?;
        self.calendar.commit(transaction, draft).await
    }

    async fn draft_with(&self, name: &Name) -> Result<(Draft, Cluster)> {
        let mut draft = self.calendar.draft().await?;
        draft.load_history(Moment::now().0).await?;
        let cluster = draft.calendar().cluster(name).cloned().ok_or_else(|| Error::NoSuchCluster(name.clone()))?;
        Ok((draft, cluster))
    }

    /// Refuses to take a resource from a cluster while a batch, a claimed job or a reservation that cannot leave needs
    /// it. A batch that opens meanwhile is noticed later, under the grid's lock, but at the cost of reading the
    /// calendar again.
    async fn refuse_if_in_use(&self, draft: &Draft, name: &Name, resource: Resource) -> Result<()> {
        if resource == Resource::Processors {
            refuse_if_a_batch_counts_on(&mut self.context.store.read().await?, name).await?;
        }
        let now = Moment::now().0;
        let calendar = draft.calendar();
        let stays = |job: &Job| {
            let is_booked_by_batch = !job.is_single() && job.state() == State::Waiting && job.block().end > now;
            job.state().is_claimed() || is_booked_by_batch
        };
        let has_jobs = calendar.jobs_on(name).any(|(_, job)| job.spec.needs[resource] > 0 && stays(job));
        let reservations = calendar.reservations_on(name).filter(|it| !it.is_mirror() && it.slot.end > now);
        let mut reservations: Vec<_> =
            reservations.filter(|it| it.needs[resource] > 0).map(|it| it.id.clone()).collect();
        reservations.sort_unstable();
        if !reservations.is_empty() {
            return Err(Error::ClusterReserved { name: name.clone(), reservations });
        }
        if has_jobs {
            return Err(Error::ClusterBooked(name.clone()));
        }
        Ok(())
    }
}

async fn refuse_if_a_batch_counts_on(session: &mut Session, name: &Name) -> Result<()> {
    session
        .batch_counting_on(name)
        .await?
        .map_or(Ok(()), |batch| Err(Error::ClusterInUse { name: name.clone(), batch }))
}
