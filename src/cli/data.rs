//! `stripsched backup` and `stripsched copy`.

use std::path::PathBuf;

use super::serve::DEFAULT_DATABASE;
use super::{Context, Result};
use crate::store::{self, Database};

#[derive(clap::Args)]
pub(super) struct BackupArguments {
    /// The SQLite file to back up
    #[arg(long, env = "STRIPSCHED_DATABASE", default_value = DEFAULT_DATABASE, hide_env_values = true)]
    database: Database,
    /// The file to create. To restore, serve it
    #[arg(env = "STRIPSCHED_BACKUP_FILE")]
    file: PathBuf,
}

#[derive(clap::Args)]
pub(super) struct CopyArguments {
    /// The SQLite file; stop its service first
    #[arg(long, env = "STRIPSCHED_FROM", default_value = DEFAULT_DATABASE, value_name = "FILE")]
    from: PathBuf,
    /// A postgres:// URL
    #[arg(long, env = "STRIPSCHED_TO", hide_env_values = true, value_name = "URL")]
    to: Database,
}

pub(super) async fn backup(BackupArguments { database, file }: BackupArguments) -> Result {
    let Database::Sqlite(source) = database else { return Err("back up PostgreSQL with pg_dump".into()) };
    store::backup(&source, &file).await.context(format!(
        "cannot back up {} to {}",
        source.display(),
        file.display()
    ))?;
    println!("backed up {} to {}", source.display(), file.display());
    Ok(())
}

pub(super) async fn copy(CopyArguments { from, to }: CopyArguments) -> Result {
    if matches!(to, Database::Sqlite(_)) {
        return Err("--to must be a postgres:// URL; to copy to a file, use backup".into());
    }
    for (table, rows) in store::copy(&from, &to).await.context(format!("cannot copy {}", from.display()))? {
        println!("{table}: {rows} rows");
    }
    Ok(())
}
