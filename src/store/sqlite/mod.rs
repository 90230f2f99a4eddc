//! SQLite: one process, one write connection, and a pool of readers.

mod connection;
mod schema;
mod writer;

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;
use std::time::Duration;

use connection::options;
pub(super) use connection::rows;
use sqlx::sqlite::{SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqlitePool};
pub(super) use writer::Transaction;
use writer::Writer;

use super::{OpenError, StoreError, migrations};

const READ_CONNECTIONS: u32 = 8;
/// How long a read waits while longer ones hold every connection.
const READ_PATIENCE: Duration = Duration::from_secs(10);
/// How long closing waits for reads that are still running.
const CLOSE_PATIENCE: Duration = Duration::from_secs(1);

pub(super) type Reader = sqlx::pool::PoolConnection<sqlx::Sqlite>;
pub(super) type Snapshot = sqlx::SqliteTransaction<'static>;

pub(super) struct Sqlite {
    readers: SqlitePool,
    writer: Writer,
    /// The system releases it when the process ends, however it ends.
    _process_lock: File,
}

impl Sqlite {
    pub async fn open(path: &Path) -> Result<Self, OpenError> {
        OpenOptions::new().append(true).create(true).open(path)?;
        // Through the real path, so that two names for one file meet at one lock.
        let process_lock = lock(&path.canonicalize()?)?;
        migrations::announce(&schema::inspect(path).await?);

        // Each commit is synced. The cache is 32 MiB, and the log shrinks to 64 MiB after a large write.
        let writing = options(path).journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Full);
        let writing = writing.pragma("cache_size", "-32768").pragma("journal_size_limit", "67108864");
        let mut connection = writing.connect().await?;
        schema::migrate(&mut connection).await?;

        let pool = SqlitePoolOptions::new().max_connections(READ_CONNECTIONS).acquire_timeout(READ_PATIENCE);
        let readers = pool.test_before_acquire(false).connect_lazy_with(options(path).read_only(true));
        Ok(Self { readers, writer: Writer::new(connection), _process_lock: process_lock })
    }

    pub async fn reader(&self) -> Result<Reader, StoreError> {
        // Boxed, or the future of every request would have room for opening a connection.
        Ok(Box::pin(self.readers.acquire()).await?)
    }

    pub async fn snapshot(&self) -> Result<Snapshot, StoreError> {
        Ok(Box::pin(self.readers.begin()).await?)
    }

    pub async fn begin(&self) -> Transaction {
        self.writer.begin().await
    }

    pub async fn close(&self) {
        tokio::time::timeout(CLOSE_PATIENCE, self.readers.close()).await.ok();
        self.writer.close().await;
    }
}

fn lock(database: &Path) -> Result<File, OpenError> {
    let file = File::create(database.with_added_extension("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(OpenError::InUse),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// Writes a consistent copy of a database, in use or not. `target` appears only once it is whole.
pub(crate) async fn backup(source: &Path, target: &Path) -> Result<(), OpenError> {
    // SQLite would not say why it cannot open the file.
    source.metadata()?;
    let target = std::path::absolute(target)?;
    if target.exists() {
        return Err(OpenError::Unsuitable("the target exists; choose a new name"));
    }
    let folder = target.parent().unwrap_or(&target);
    let draft = tempfile::NamedTempFile::new_in(folder)?;
    let draft_path = draft.path().to_str().ok_or(OpenError::Unsuitable("the target's path is not UTF-8"))?;

    schema::inspect(source).await?;
    let mut connection = options(source).read_only(true).connect().await?;
    sqlx::query("VACUUM INTO ?").bind(draft_path).execute(&mut connection).await?;
    connection.close().await?;
    draft.as_file().sync_all()?;
    draft.persist_noclobber(&target).map_err(|failure| failure.error)?;
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(())
}
