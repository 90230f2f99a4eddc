//! Many jobs at once. They are assigned in memory first, so a refused file leaves nothing behind.

use std::io::{Read, Seek};
use std::sync::Arc;

use sha2::{Digest, Sha256};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;

use super::cache::BatchCache;
use super::current::{Target, check_still_default};
use super::import_rows::write_jobs;
use super::supervision::OwnedControl;
use super::write_queue::WriteLock;
use super::{BatchRef, BatchService, Error, JobView, Permit, Result};
use crate::formats::input::{ImportReport, JobFile, JobLine, ReadOptions, read_jobs};
use crate::intake::{AssignedFile, Intake, assign_file};
use crate::name::Name;
use crate::scheduling::Control;
use crate::store::{BatchKey, StoreError, Transaction};

/// How many of a dry run's jobs come back.
const SAMPLE_JOBS: usize = 10;

/// A file that was read. Whatever works on it counts as an import, even after its client has gone.
struct Upload {
    file: Arc<JobFile>,
    /// The `Idempotency-Key`, and a digest that tells whether a retry has the same jobs.
    receipt: Option<(Name, Vec<u8>)>,
    _permit: Permit,
}

impl Upload {
    async fn read(
        (source, permit): (impl Read + Seek + Send + 'static, Permit),
        options: ReadOptions,
        key: Option<Name>,
    ) -> Result<Arc<Self>> {
        let reading = spawn_blocking(move || {
            let file = read_jobs(source, &options)?;
            if !file.skip_invalid {
                file.invalid.refuse_if_any()?;
            }
            Ok(Arc::new(Self { receipt: key.map(|key| (key, digest(&file))), file: file.into(), _permit: permit }))
        });
        reading.await?
    }
}

/// Stored, so the bytes hashed must never change.
fn digest(file: &JobFile) -> Vec<u8> {
    let mut hash = Sha256::new();
    for JobLine { job, .. } in &file.jobs {
        hash.update(job.shape().processors.to_le_bytes());
        hash.update(job.shape().duration.to_le_bytes());
        hash.update(job.id.as_deref().unwrap_or_default());
        for cluster in job.clusters.iter().flatten() {
            hash.update(b"\t");
            hash.update(cluster.as_bytes());
        }
        job.metadata.iter().for_each(|metadata| hash.update(format!("\r{}", metadata.as_str())));
        hash.update(b"\n");
    }
    hash.finalize().to_vec()
}

impl BatchService {
    pub async fn import(
        self: &Arc<Self>,
        batch: BatchRef,
        source: (impl Read + Seek + Send + 'static, Permit),
        options: ReadOptions,
        key: Option<Name>,
    ) -> Result<ImportReport> {
        let upload = Upload::read(source, options, key).await?;
        let write = |target| self.import_into(target, upload.clone());
        let try_on_draft = async |draft| {
            let control = OwnedControl::default();
            let report = self.assign_file(draft, None, &upload, control.share()).await?.report;
            Ok((report.imported == 0).then_some(report))
        };
        match batch {
            BatchRef::Named(id) => write(Target::named(id)).await,
            BatchRef::Current => self.write_to_default(try_on_draft, write).await,
        }
    }

    /// What [`Self::import`] would answer now, and the first few jobs that it would add. Nothing changes.
    pub async fn preview_import(
        self: &Arc<Self>,
        batch: BatchRef,
        source: (impl Read + Seek + Send + 'static, Permit),
        options: ReadOptions,
    ) -> Result<(ImportReport, Vec<JobView>)> {
        let upload = Upload::read(source, options, None).await?;
        let (intake, key) = match self.batch_to_try(&batch).await? {
            Some(row) => self.with_cache(&row.id, |cache| (cache.intake.clone(), Some(cache.row.key))).await?,
            None => (self.draft_default().await?, None),
        };
        let control = key.map_or_else(OwnedControl::default, |key| self.supervise(key));
        let assigned = self.assign_file(intake, key, &upload, control.share()).await?;
        let records = assigned.new_jobs.iter().take(SAMPLE_JOBS).map(|&job| assigned.record(&upload.file, job));
        let Intake { batch, assigner, .. } = &assigned.intake;
        let jobs = records.map(|record| JobView::new(batch, assigner.grid(), record, None)).collect();
        Ok((assigned.report, jobs))
    }

    /// Assigns the file's jobs in memory. A batch that is not stored has no `key`.
    async fn assign_file(
        self: &Arc<Self>,
        intake: Intake,
        key: Option<BatchKey>,
        upload: &Arc<Upload>,
        control: Arc<Control>,
    ) -> Result<AssignedFile> {
        let widest = self.context.store.read().await?.widest_cluster().await?;
        let (service, upload, runtime) = (self.clone(), upload.clone(), Handle::current());
        let arrivals = intake.totals.arrivals;
        let look_up = move |ids: Vec<&Name>| {
            let Some(key) = key else { return Ok(Vec::new()) };
            runtime.block_on(async { Ok(service.context.store.read().await?.jobs_named(key, arrivals, &ids).await?) })
        };
        spawn_blocking(move || assign_file(intake, &upload.file, widest.as_ref(), look_up, &control)).await?
    }

    async fn import_into(self: &Arc<Self>, target: Target, upload: Arc<Upload>) -> Result<ImportReport> {
        let lock = self.write_queues.of(&target.id).lock().await;
        self.detach(|service| async move {
            loop {
                if let Some(report) = service.try_import(&lock, &target, &upload).await? {
                    return Ok(report);
                }
            }
        })
        .await
    }

    /// `None` if a drain came in between: the jobs then have to be assigned afresh.
    async fn try_import(
        self: &Arc<Self>,
        lock: &WriteLock,
        target: &Target,
        upload: &Arc<Upload>,
    ) -> Result<Option<ImportReport>> {
        // The write queue keeps its cache, for readers meanwhile and so that a refused file costs no reload.
        let lend = |kept: &mut BatchCache| BatchCache { is_swept: std::mem::take(&mut kept.is_swept), ..kept.clone() };
        let cached = self.with_cache(&lock.id, lend).await?;
        let (mut transaction, cache) = self.lock_cache(lock, Some(cached)).await?;
        check_still_default(target.default_key, &cache.row)?;
        if let Some(report) = earlier_report(&mut transaction, cache.row.key, upload).await? {
            return Ok(Some(report));
        }

        let BatchCache { mut row, intake, seen_calendar, .. } = cache;
        let (transaction, assigned) =
            transaction.commit_if_sqlite_then(self.assign_file(intake, Some(row.key), upload, Arc::default())).await?;
        let assigned = Arc::new(assigned?);
        let mut transaction = write_jobs(transaction, row.key, &upload.file, &assigned).await?;
        if transaction.batch(&lock.id).await?.is_none_or(|now| now.drain_changes != row.drain_changes) {
            return Ok(None);
        }
        let AssignedFile { intake, report, .. } = Arc::into_inner(assigned).expect("all who shared it are done");
        if let Some((key, digest)) = &upload.receipt {
            let json = serde_json::to_string(&report).map_err(|error| Error::Internal(error.to_string()))?;
            transaction.save_import(row.key, key, digest.clone(), &json).await?;
        }
        row.totals = intake.totals;
        transaction.save_totals(&row).await?;
        transaction.commit().await?;
        *lock.cache.lock().await = Some(BatchCache { row, intake, is_swept: true, seen_calendar });
        self.context.metrics.jobs_accepted.inc_by(report.imported as u64);
        Ok(Some(report))
    }
}

async fn earlier_report(
    transaction: &mut Transaction<'_>,
    batch: BatchKey,
    upload: &Upload,
) -> Result<Option<ImportReport>> {
    let Some((key, digest)) = &upload.receipt else { return Ok(None) };
    match transaction.earlier_import(batch, key).await? {
        Some((earlier, _)) if earlier != *digest => Err(Error::ImportExists(key.clone())),
        Some((_, json)) => Ok(serde_json::from_str(&json).map_err(|error| StoreError::Damaged(error.to_string()))?),
        None => Ok(None),
    }
}
