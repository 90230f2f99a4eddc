//! The calendar with changes that are not stored yet.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::OwnedMutexGuard;
use tokio::task::spawn_blocking;

use super::cache::CalendarCache;
use super::describe::describe_job;
use super::{CalendarService, JobRef, present};
use crate::formats::Moment;
use crate::formats::output::JobDocument;
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Applied, At, Calendar, Change, Job, JobKey, Originals, ReservationKey, Transition};
use crate::service::batches::find_batch;
use crate::service::{Context, Error, Result};
use crate::store::{BatchKey, CalendarCounters, JobRow, NewJobRow, NewScript, OwnerTotals, Session};

/// The calendar with changes that are not stored yet. Load all that the changes need before applying the first.
/// [`CalendarService::commit`] stores a draft.
pub(in crate::service) struct Draft {
    pub(super) context: Arc<Context>,
    pub(super) cache: OwnedMutexGuard<CalendarCache>,
    pub(super) counters: CalendarCounters,
    pub(super) began: Instant,
    /// Whether this draft ends an outage of the service, and so gives the online clusters their heartbeats again.
    pub(super) ends_outage: bool,

    /// The keys of the jobs that requests have named.
    pub(super) keys: HashMap<JobRef, JobKey>,
    pub(super) rows: HashMap<JobKey, JobRow>,
    /// The ids of the new jobs, and the stored ids that an element of a new array could collide with.
    pub(super) taken_ids: HashSet<Name>,
    /// The totals of each owner who submits a job in this draft.
    pub(super) owner_totals: HashMap<Name, OwnerTotals>,

    /// Everything that the draft has changed, as the database still has it.
    pub(super) originals: Originals,
    pub(super) deleted_batches: BTreeSet<BatchKey>,
    /// The rows of the new jobs, sorted by key.
    pub(super) new_rows: Vec<NewJobRow>,
    pub(super) new_scripts: Vec<NewScript>,
    /// The script bytes of the jobs that the draft has ended. The sum is set when the draft is written.
    pub(super) ended_script_bytes: u64,
    /// The changes of state to announce, each with its time.
    pub(super) transitions: Vec<(Transition, Time)>,
    pub(super) moved: usize,
}

impl CalendarService {
    /// A draft of the calendar as last committed. Call it only in the work that [`Self::begin`] is given.
    pub(in crate::service) async fn draft(&self) -> Result<Draft> {
        let mut cache = self.cache.clone().lock_owned().await;
        let began = Instant::now();
        cache.catch_up(&self.context.store, Time::MAX).await?;
        Ok(Draft {
            context: self.context.clone(),
            counters: cache.counters,
            cache,
            began,
            ends_outage: self.availability.had_outage(),
            keys: HashMap::new(),
            rows: HashMap::new(),
            taken_ids: HashSet::new(),
            owner_totals: HashMap::new(),
            originals: Originals::default(),
            deleted_batches: BTreeSet::new(),
            new_rows: Vec::new(),
            new_scripts: Vec::new(),
            ended_script_bytes: 0,
            transitions: Vec::new(),
            moved: 0,
        })
    }
}

impl Draft {
    pub fn calendar(&self) -> &Calendar {
        &self.cache.calendar
    }

    /// The job with this key. A request must have named the job, so that it is loaded.
    pub(super) fn job(&self, key: JobKey) -> Result<&Job> {
        self.calendar().job(key).ok_or_else(|| Error::Internal("a job has a row and no booking".into()))
    }

    /// The key of a job that a request has named. If an `owner` is given, the job has to be that owner's.
    pub(super) fn key_of_own_job(&self, job: &JobRef, owner: Option<&Name>) -> Result<JobKey> {
        let key = *self.keys.get(job).ok_or_else(|| Error::NotOnCalendar(job.clone()))?;
        if owner.is_some() && self.rows[&key].name.owner.as_ref() != owner {
            return Err(Error::NotOwner(job.id.clone()));
        }
        Ok(key)
    }

    /// A job that a request has named, as users see it.
    pub(super) fn describe(&mut self, key: JobKey) -> Result<JobDocument> {
        let job = self.job(key)?.clone();
        let mut row = self.rows[&key].clone();
        if job.outcome().is_some() {
            // The row was read before this draft's changes.
            row.end_recorded_at.get_or_insert(self.calendar().clock().time);
        }
        Ok(describe_job(row, &job, &mut self.cache.calendar))
    }

    /// The time for a change that takes no `at`.
    pub fn present(&self) -> At {
        present(self.calendar())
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

    /// Looks up the jobs that requests name, and the totals of these `owners`.
    pub(super) async fn load_named(&mut self, jobs: Vec<JobRef>, mut owners: Vec<Name>) -> Result<()> {
        if jobs.is_empty() && owners.is_empty() {
            return Ok(());
        }
        let mut session = self.context.store.read().await?;
        let mut by_batch = BTreeMap::<_, Vec<_>>::new();
        jobs.iter().for_each(|job| by_batch.entry(&job.batch).or_default().push(&job.id));
        for (batch, ids) in by_batch {
            for row in rows_named(&mut session, batch.as_ref(), &ids).await? {
                self.keys.insert(JobRef { batch: batch.clone(), id: row.name.id.clone() }, row.key);
                self.rows.insert(row.key, row);
            }
        }
        let calendar = &mut self.cache.calendar;
        let forgotten: Vec<_> = self.rows.keys().copied().filter(|&key| calendar.job(key).is_none()).collect();
        for (key, job) in session.calendar_jobs(&forgotten).await? {
            calendar.load_job(key, Some(job));
        }

        owners.sort_unstable();
        owners.dedup();
        self.owner_totals = session.owner_totals(&Vec::from_iter(&owners)).await?;
        Ok(())
    }

    pub(super) async fn load_ids_like_elements_of(&mut self, array: Option<&Name>) -> Result<()> {
        if let Some(array) = array {
            self.taken_ids.extend(self.context.store.read().await?.ids_like_elements_of(array).await?);
        }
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

    /// Applies a change. Returns what the answer needs of the result, and keeps the rest to be stored.
    pub(super) fn apply(&mut self, change: Change, at: At) -> Applied {
        self.begin_changes();
        let mut applied = self.cache.calendar.apply(change, at);
        self.originals.extend(std::mem::take(&mut applied.originals));
        self.transitions.extend(applied.transitions.iter().map(|&transition| (transition, at.time)));
        self.counters.clock = self.calendar().clock();
        self.counters.version =
            self.counters.version.max(self.cache.counters.version + i64::from(applied.has_room_changed));
        self.moved += applied.moved;
        applied
    }

    /// Marks the cache as differing from the database until the commit. After an outage, the first call also renews the
    /// clusters' heartbeats.
    pub(super) fn begin_changes(&mut self) {
        if std::mem::take(&mut self.cache.is_as_stored) && self.ends_outage {
            let time = self.calendar().clock().time.max(Moment::now().0);
            self.originals.clusters.extend(self.cache.calendar.renew_heartbeats(time));
        }
    }

    /// Deletes a job that has ended, which needs no replanning.
    pub(super) fn erase_job(&mut self, key: JobKey) {
        self.begin_changes();
        self.cache.calendar.load_job(key, None);
        self.originals.jobs.insert(key, None);
    }

    /// Deletes a reservation that has ended, which needs no replanning.
    pub(super) fn erase_reservation(&mut self, key: ReservationKey) {
        self.begin_changes();
        self.cache.calendar.load_reservation(key, None);
        self.originals.reservations.insert(key, None);
    }
}

/// The rows of the jobs with these ids, in a batch or among the single jobs. A batch that does not exist has none.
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
