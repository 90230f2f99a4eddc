//! Jobs' scripts, environments and logs, each by the number of its job. No list reads them.

use super::sql::{Row, Sql, Value, as_json};
use super::{Session, StoreError, Transaction};
use crate::formats::JobScript;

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

    pub async fn job_log(&mut self, number: i64) -> Result<Option<Vec<u8>>, StoreError> {
        self.first(Sql::new("SELECT log FROM job_logs WHERE number = ?").bind(number), |row| row.get("log")).await
    }
}

impl Transaction<'_> {
    pub async fn insert_job_scripts(&mut self, scripts: &[(i64, JobScript)]) -> Result<(), StoreError> {
        let values = |(number, JobScript { script, arguments, environment }): &(i64, JobScript)| -> [Value; 4] {
            let arguments = arguments.as_ref().map(as_json);
            [(*number).into(), script.as_deref().into(), arguments.into(), environment.as_ref().map(as_json).into()]
        };
        self.insert(("INSERT INTO job_scripts (number, script, arguments, environment)", ""), scripts, values).await
    }

    pub async fn erase_environments(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        let update = ("UPDATE job_scripts SET environment = NULL WHERE number IN (", ")");
        self.insert(update, numbers, |&number| [number.into()]).await
    }

    /// Does nothing if the job has been deleted.
    pub async fn save_job_log(&mut self, number: i64, log: Vec<u8>) -> Result<(), StoreError> {
        let sql = Sql::new("INSERT INTO job_logs (number, log) SELECT number, ? FROM calendar_jobs WHERE number = ?")
            .then(self.row_lock())
            .then("ON CONFLICT (number) DO UPDATE SET log = excluded.log");
        self.run(sql.bind(log).bind(number)).await
    }

    /// Delete the jobs' rows first, so that no log is saved in between.
    pub(super) async fn delete_job_secrets(&mut self, numbers: &[i64]) -> Result<(), StoreError> {
        for head in ["DELETE FROM job_scripts WHERE number IN (", "DELETE FROM job_logs WHERE number IN ("] {
            self.insert((head, ")"), numbers, |&number| [number.into()]).await?;
        }
        Ok(())
    }
}
