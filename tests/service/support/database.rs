use std::path::{Path, PathBuf};

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Row};
use tempfile::TempDir;
use tokio_postgres::{Config, NoTls, SimpleQueryMessage};

/// A new, empty database that is removed when dropped.
pub struct Database {
    /// What `--database` takes.
    pub location: String,
    folder: TempDir,
    postgres_name: Option<String>,
}

fn postgres_server() -> Option<String> {
    std::env::var("TEST_POSTGRES_URL").ok()
}

/// The tests' own connections are not encrypted, so of a URL's parameters only `dbname` matters.
pub fn postgres_config(url: &str) -> Config {
    let (server, query) = url.split_once('?').unwrap_or((url, ""));
    let mut config: Config = server.parse().unwrap();
    if let Some(name) = query.rsplit('&').find_map(|parameter| parameter.strip_prefix("dbname=")) {
        config.dbname(name);
    }
    config
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

/// Runs any number of statements, and returns the first value that they select.
pub fn run_on_postgres(url: &str, sql: &str) -> Result<Option<String>, tokio_postgres::Error> {
    block_on(async {
        let (client, socket) = postgres_config(url).connect(NoTls).await?;
        tokio::spawn(socket);
        Ok(client.simple_query(sql).await?.iter().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.get(0).map(String::from),
            _ => None,
        }))
    })
}

impl Database {
    /// Of the kind under test.
    pub fn new() -> Self {
        if postgres_server().is_some() { Self::postgres() } else { Self::sqlite() }
    }

    pub fn sqlite() -> Self {
        let folder = TempDir::new().unwrap();
        Self { location: folder.path().join("test.db").display().to_string(), folder, postgres_name: None }
    }

    pub fn postgres() -> Self {
        let server = postgres_server().expect("TEST_POSTGRES_URL names a PostgreSQL server");
        let name = format!("stripsched_test_{:016x}", fastrand::u64(..));
        run_on_postgres(&server, &format!("CREATE DATABASE {name}")).unwrap();
        let separator = if server.contains('?') { '&' } else { '?' };
        Self {
            location: format!("{server}{separator}dbname={name}"),
            folder: TempDir::new().unwrap(),
            postgres_name: Some(name),
        }
    }

    /// Runs the statements of a PostgreSQL dump.
    pub fn restore(&self, dump: String) {
        run_on_postgres(&self.location, &dump).unwrap();
    }

    pub fn path(&self) -> &Path {
        Path::new(&self.location)
    }

    /// A path for a scratch file.
    pub fn beside(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs SQL behind the service's back, and returns the first value that it selects.
    pub fn query(&self, sql: &str) -> Option<i64> {
        if self.postgres_name.is_some() {
            return run_on_postgres(&self.location, sql).unwrap().map(|value| value.parse().unwrap());
        }
        block_on(async {
            let mut connection =
                SqliteConnectOptions::new().filename(self.path()).create_if_missing(true).connect().await?;
            let rows = sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all(&mut connection).await?;
            connection.close().await?;
            rows.first().map_or(Ok(None), |row| row.try_get(0))
        })
        .unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        if let Some((server, name)) = postgres_server().zip(self.postgres_name.take()) {
            run_on_postgres(&server, &format!("DROP DATABASE {name} WITH (FORCE)")).ok();
        }
    }
}
