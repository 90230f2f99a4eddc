//! Jobs' scripts, environments and logs, each by the number of its job. No list reads them.

use super::sql::{Row, Sql, Value, as_json};
use super::{Session, StoreError, Transaction};
use crate::formats::JobScript;
use crate::name::Name;

pub(crate) struct NewScript {
    pub number: i64,
    pub owner: Name,
    pub script: JobScript,
}

impl Session {
    pub async fn job_script(&mut self, number: i64) -> Result<Option<JobScript>, StoreError> {
        let sql = Sql::new("SELECT script, arguments, environment FROM job_scripts WHERE number = ?");
        let read = |row: &Row| {
            Ok(JobScript {
                script: row.get("script")?,
                arguments: row.json("arguments")?,
                environment: row.json("environment")?,
            })
        };
        self.first(sql.bind(number), read).await
    }

    /// The numbers of the ended jobs whose scripts are over the limit: each owner keeps the newest `bytes` of them.
    pub async fn surplus_scripts(&mut self, bytes: u64) -> Result<Vec<i64>, StoreError> {
        let sql = Sql::new("SELECT number FROM (SELECT number,")
            .then("sum(kept_bytes) OVER (PARTITION BY owner ORDER BY number DESC) AS with_newer")
            .then("FROM job_scripts WHERE kept_bytes IS NOT NULL) AS kept WHERE CAST(with_newer AS BIGINT) > ?");
        self.all(sql.bind(bytes), |row| row.get("number")).await
    }

    pub async fn job_log(&mut self, number: i64) -> Result<Option<Vec<u8>>, StoreError> {
        self.first(Sql::new("SELECT log FROM job_logs WHERE number = ?").bind(number), |row| row.get("log")).await
    }
}

impl Transaction<'_> {
    pub async fn insert_job_scripts(&mut self, scripts: &[NewScript]) -> Result<(), StoreError> {
        let values = |NewScript { number, owner, script }: &NewScript| -> [Value; 5] {
            [
                (*number).into(),
                owner.into(),
                script.script.as_deref().into(),
                script.arguments.as_ref().map(as_json).into(),
                script.environment.as_ref().map(as_json).into(),
            ]
        };
        self.insert(("INSERT INTO job_scripts (number, owner, script, arguments, environment)", ""), scripts, values)
            .await
    }

    /// Erases the environments of jobs that have ended, and records how many bytes of script each keeps.
    pub async fn erase_environments(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        let head = "UPDATE job_scripts SET environment = NULL, \
            kept_bytes = coalesce(octet_length(script), 0) + coalesce(octet_length(arguments), 0) WHERE number IN (";
        self.insert((head, ")"), numbers, |&number| [number.into()]).await
    }

    pub async fn delete_job_scripts(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        self.insert(("DELETE FROM job_scripts WHERE number IN (", ")"), numbers, |&number| [number.into()]).await
    }

    /// Stores a job's log, unless the job has been deleted.
    pub async fn save_job_log(&mut self, number: i64, log: Vec<u8>) -> Result<(), StoreError> {
        let sql = Sql::new("INSERT INTO job_logs (number, log) SELECT number, ? FROM calendar_jobs WHERE number = ?")
            .then(self.row_lock())
            .then("ON CONFLICT (number) DO UPDATE SET log = excluded.log");
        self.run(sql.bind(log).bind(number)).await
    }

    /// Deletes jobs' scripts and logs. Delete the jobs' rows first, so that no log is saved in between.
    pub(super) async fn delete_job_secrets(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        self.delete_job_scripts(numbers).await?;
        self.insert(("DELETE FROM job_logs WHERE number IN (", ")"), numbers, |&number| [number.into()]).await
    }
}
