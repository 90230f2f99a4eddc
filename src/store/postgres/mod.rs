//! PostgreSQL: any number of processes, kept in step by row locks. Every wait has a limit.

mod certificate;
mod connection;
mod connector;
mod hosts;
mod link;
mod parameters;
mod passfile;
mod pool;
mod refusal;
mod schema;
mod tls;
mod url;

use std::sync::Arc;
use std::time::Duration;

use connector::Connector;
pub(super) use link::Link;
use link::{Generation, Pooled};
use parameters::Parameters;
use pool::{Lease, Pool};
use url::{ENCODE_THE_PASSWORD, Url};

use super::{OpenError, StoreError};

const WRITE_CONNECTIONS: usize = 16;
const READ_CONNECTIONS: usize = 8;
/// At start nobody is waiting for an answer; later a client had better try another replica.
const START_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Postgres {
    connector: Connector,
    generation: Generation,
    readers: Arc<Pool<Pooled>>,
    writers: Arc<Pool<Pooled>>,
}

impl Postgres {
    pub async fn open(url: &str) -> Result<Self, OpenError> {
        let url = Url::split(url).map_err(OpenError::Setup)?;
        let opened = Self::open_url(&url).await;
        if opened.is_err() && url.may_have_spilt_password() {
            return Err(OpenError::Setup(format!("the URL has an @ after its host; {ENCODE_THE_PASSWORD}")));
        }
        opened
    }

    async fn open_url(url: &Url<'_>) -> Result<Self, OpenError> {
        let connector = Parameters::read(url).and_then(|parameters| Connector::new(&parameters));
        let connector = connector.map_err(OpenError::Setup)?;
        schema::prepare(connector.connect(START_TIMEOUT).await?).await?;
        let [readers, writers] = [READ_CONNECTIONS, WRITE_CONNECTIONS].map(|size| Pool::new(size, CONNECT_TIMEOUT));
        Ok(Self { connector, generation: Generation::default(), readers, writers })
    }

    pub async fn reader(&self) -> Result<Link, StoreError> {
        self.lease(&self.readers).await.map(Link::new)
    }

    pub async fn snapshot(&self) -> Result<Link, StoreError> {
        self.reader().await?.begin("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await
    }

    pub async fn begin(&self) -> Result<Link, StoreError> {
        Link::new(self.lease(&self.writers).await?).begin("BEGIN").await
    }

    /// Notices a server that has turned read-only before any write has to, and looks for another.
    pub async fn check(&self) -> Result<(), StoreError> {
        if self.lease(&self.readers).await?.passes_test(CONNECT_TIMEOUT).await {
            return Ok(());
        }
        self.lease(&self.readers).await.map(drop)
    }

    async fn lease(&self, pool: &Arc<Pool<Pooled>>) -> Result<Lease<Pooled>, StoreError> {
        pool.lend(|idle| self.approve_or_replace(idle)).await
    }

    async fn approve_or_replace(&self, idle: Option<Pooled>) -> Result<Pooled, StoreError> {
        if let Some(mut pooled) = idle
            && pooled.is_fit(CONNECT_TIMEOUT).await
        {
            return Ok(pooled);
        }
        self.readers.keep_only(Pooled::is_current);
        self.writers.keep_only(Pooled::is_current);
        // Boxed, or the future of every request would have room for a TLS handshake.
        Ok(Pooled::new(Box::pin(self.connector.connect(CONNECT_TIMEOUT)).await?, &self.generation))
    }
}
