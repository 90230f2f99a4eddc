//! The calendar with changes that are not stored yet.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::OwnedMutexGuard;
use tokio::task::spawn_blocking;

use super::cache::CalendarCache;
use super::{CalendarService, JobRef};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Applied, At, Calendar, Change, Job, JobKey, State, Transition};
use crate::service::batches::find_batch;
use crate::service::{Context, Error, Result};
use crate::store::{BatchKey, CalendarCounters, JobRow, NewJobRow, Session};

/// Load all that its changes need before applying the first. [`CalendarService::commit`] stores it.
pub(in crate::service) struct Draft {
    pub(super) context: Arc<Context>,
    pub(super) cache: OwnedMutexGuard<CalendarCache>,
    pub(super) counters: CalendarCounters,
    pub(super) began: Instant,
    /// Whether it has given clusters their heartbeats again after an outage.
    pub(super) ends_outage: bool,

    /// The jobs that requests have named.
    pub(super) keys: HashMap<JobRef, JobKey>,
    pub(super) rows: HashMap<JobKey, JobRow>,
    /// How many jobs are waiting, for each owner whom a request concerns.
    pub(super) waiting_by_owner: HashMap<Name, usize>,

    /// Each job and reservation that has changed, as it is stored.
    pub(super) originals: BTreeMap<JobKey, Option<Job>>,
    pub(super) changed_clusters: BTreeSet<Name>,
    pub(super) deleted_batches: BTreeSet<BatchKey>,
    /// The rows of the new jobs, by key.
    pub(super) new_rows: Vec<NewJobRow>,
    pub(super) new_reservations: HashMap<JobKey, Name>,
    /// The changes of state to announce, each with its time.
    pub(super) transitions: Vec<(Transition, Time)>,
    pub(super) moved: usize,
}

impl CalendarService {
    /// A draft of the calendar as last committed. Call it only in the work that [`Self::begin`] is given.
    pub(in crate::service) async fn draft(&self) -> Result<Draft> {
        let (mut cache, began) = (self.cache.clone().lock_owned().await, Instant::now());
        cache.catch_up(&self.context.store, Time::MAX).await?;
        let (keys, rows, waiting_by_owner, originals, changed_clusters) = Default::default();
        let (deleted_batches, new_rows, new_reservations, transitions, moved) = Default::default();
        Ok(Draft {
            context: self.context.clone(),
            counters: cache.counters,
            cache,
            began,
            ends_outage: self.availability.had_outage(),
            keys,
            rows,
            waiting_by_owner,
            originals,
            changed_clusters,
            deleted_batches,
            new_rows,
            new_reservations,
            transitions,
            moved,
        })
    }
}

impl Draft {
    pub fn calendar(&self) -> &Calendar {
        &self.cache.calendar
    }

    /// The time for a change that takes no `at`.
    pub fn present(&self) -> At {
        self.calendar().clock().or_wall_clock(Moment::now().0)
    }

    pub async fn load_history(&mut self, from: Time) -> Result<()> {
        if self.cache.has_history_from(from) {
            return Ok(());
        }
        self.cache.load_history(&mut self.context.store.read().await?, from).await
    }

    pub(super) async fn load_history_for(&mut self, change: &Change, at: At) -> Result<()> {
        while let from = self.calendar().history_needed(change, at.time)
            && !self.cache.has_history_from(from)
        {
            self.load_history(from).await?;
        }
        Ok(())
    }

    /// Looks up the jobs that requests name, and how many jobs their owners and these `owners` have waiting.
    pub(super) async fn load_named(&mut self, jobs: Vec<JobRef>, mut owners: Vec<Name>) -> Result<()> {
        if jobs.is_empty() && owners.is_empty() {
            return Ok(());
        }
        let mut session = self.context.store.read().await?;
        let mut by_batch = BTreeMap::<_, Vec<_>>::new();
        jobs.iter().for_each(|job| by_batch.entry(&job.batch).or_default().push(&job.id));
        for (batch, ids) in by_batch {
            for row in rows_named(&mut session, batch.as_ref(), &ids).await? {
                owners.extend(row.name.owner.clone());
                self.keys.insert(JobRef { batch: batch.clone(), id: row.name.id.clone() }, row.key);
                self.rows.insert(row.key, row);
            }
        }
        let calendar = &mut self.cache.calendar;
        let forgotten: Vec<_> = self.rows.keys().copied().filter(|&key| calendar.job(key).is_none()).collect();
        for (key, job) in session.bookings(&forgotten).await? {
            let JobRow { submission, refused_by, .. } = &self.rows[&key];
            calendar.load_job(
                key,
                Some(Job { clusters: submission.clusters.clone(), refused_by: refused_by.clone(), ..job }),
            );
        }
        self.rows.values().for_each(|row| calendar.load_reported(row.key, Some(row.reported.clone())));

        owners.sort_unstable();
        owners.dedup();
        self.waiting_by_owner = session.waiting_by_owner(&Vec::from_iter(&owners)).await?;
        Ok(())
    }

    /// Does `work` off the runtime's threads.
    pub async fn compute<T: Send + 'static>(
        mut self,
        work: impl FnOnce(&mut Self) -> T + Send + 'static,
    ) -> Result<(Self, T)> {
        let (done, draft) = spawn_blocking(move || (work(&mut self), self)).await?;
        Ok((draft, done))
    }

    /// Loads what one change needs, and applies it.
    pub async fn with(mut self, change: Change, at: At) -> Result<Self> {
        self.load_history_for(&change, at).await?;
        Ok(self.compute(move |draft| drop(draft.apply(change, at))).await?.0)
    }

    /// Returns the answer's part of what was done, and keeps the rest to be stored.
    pub(super) fn apply(&mut self, change: Change, at: At) -> Applied {
        self.begin_changes();
        let mut applied = self.cache.calendar.apply(change, at);
        self.count_waiting(&applied);
        if self.originals.is_empty() {
            self.originals = std::mem::take(&mut applied.originals);
        }
        for (key, original) in std::mem::take(&mut applied.originals) {
            self.originals.entry(key).or_insert(original);
        }
        self.changed_clusters.append(&mut applied.changed_clusters);
        self.transitions.extend(applied.transitions.iter().map(|&transition| (transition, at.time)));
        self.counters.clock = self.calendar().clock();
        self.counters.version =
            self.counters.version.max(self.cache.counters.version + i64::from(applied.has_displacements));
        self.moved += applied.moved;
        applied
    }

    /// From here until the commit, the cache is not what is stored.
    pub(super) fn begin_changes(&mut self) {
        if std::mem::take(&mut self.cache.is_as_stored) && self.ends_outage {
            let time = self.calendar().clock().time.max(Moment::now().0);
            self.changed_clusters.extend(self.cache.calendar.renew_heartbeats(time));
        }
    }

    fn count_waiting(&mut self, applied: &Applied) {
        let is_waiting = |job: Option<&Job>| usize::from(job.is_some_and(|job| job.state == State::Waiting));
        for (key, before) in &applied.originals {
            if let Some(owner) = self.rows.get(key).and_then(|row| row.name.owner.clone()) {
                let waiting = self.waiting_by_owner.entry(owner).or_default();
                *waiting =
                    (*waiting + is_waiting(self.cache.calendar.job(*key))).saturating_sub(is_waiting(before.as_ref()));
            }
        }
    }
}

/// There are none in a batch that does not exist.
pub(super) async fn rows_named(session: &mut Session, batch: Option<&Name>, ids: &[&Name]) -> Result<Vec<JobRow>> {
    let batch = match batch {
        None => None,
        Some(id) => match find_batch(session, &id.clone().into()).await {
            Err(Error::NoSuchBatch(_) | Error::NoCurrentBatch) => return Ok(Vec::new()),
            found => Some(found?.key),
        },
    };
    Ok(session.job_rows_named(batch, ids).await?)
}
