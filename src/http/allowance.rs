//! What one token may hold at once: connections in long polls, and memory in answers.

use std::sync::Arc;
use std::time::Duration;

use axum::body::to_bytes;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::budget::{Budget, Charge, MAX_CHARGE};
use super::stream::is_large;
use super::{Access, ApiError, Result};
use crate::service::{Busy, Error, Gate, Limit, Permit};

/// What a page counts for until it is built. A token can then build four pages at once, which leaves the database's
/// other connections to other tokens.
const PAGE_ESTIMATE: usize = 16 << 20;
const PAGE_BYTES_PER_TOKEN: usize = 4 * PAGE_ESTIMATE;
const DOWNLOAD_BYTES_PER_TOKEN: usize = 2 * MAX_CHARGE;
const DOWNLOAD_BYTES: usize = 8 * MAX_CHARGE;
const MAX_WAITING_PAGES: usize = 512;
const MAX_WAITING_DOWNLOADS: usize = 256;

#[derive(Clone, Copy, Debug)]
pub(crate) struct LongPollLimits {
    in_all: usize,
    per_token: usize,
}

impl LongPollLimits {
    /// A quarter of the connections stays free of long polls.
    pub fn new(max_connections: usize, per_token: Option<usize>) -> Self {
        let quarter = max_connections.div_ceil(4);
        Self { in_all: (max_connections - quarter).max(1), per_token: per_token.unwrap_or(quarter) }
    }
}

/// The allowance of the request's token. Without tokens, all clients share one allowance.
#[derive(Clone)]
pub(super) struct Allowance(Arc<Quotas>);

struct Quotas {
    /// The token's own limit, if there are tokens, and then the service's.
    long_polls: Vec<Gate>,
    /// Pages have no budget in common, so that no number of other tokens can keep a dispatcher from its list of jobs.
    pages: [Arc<Budget>; 1],
    /// The token's own budget, and then the service's.
    downloads: [Arc<Budget>; 2],
}

impl Allowance {
    /// An allowance for each token, by its number.
    pub fn for_each_token(access: &Access, limits: LongPollLimits) -> Vec<Self> {
        let all_long_polls = Gate::new(Limit::LongPolls, limits.in_all);
        let all_downloads = Budget::new(Limit::DownloadBytes.reached(DOWNLOAD_BYTES), MAX_WAITING_DOWNLOADS);
        let allowance = |long_polls| {
            let pages = Budget::new(Limit::PageBytesOfToken.reached(PAGE_BYTES_PER_TOKEN), MAX_WAITING_PAGES);
            let downloads =
                Budget::new(Limit::DownloadBytesOfToken.reached(DOWNLOAD_BYTES_PER_TOKEN), MAX_WAITING_DOWNLOADS);
            Self(Arc::new(Quotas { long_polls, pages: [pages], downloads: [downloads, all_downloads.clone()] }))
        };
        let Access::Tokens(tokens) = access else {
            return vec![allowance(vec![all_long_polls])];
        };
        let mut allowances = Vec::new();
        for _ in 0..tokens.len() {
            let own_long_polls = Gate::new(Limit::LongPollsOfToken, limits.per_token);
            allowances.push(allowance(vec![own_long_polls, all_long_polls.clone()]));
        }
        allowances
    }

    /// Admits a long poll. Hold the permits for as long as the request waits.
    pub fn long_poll(&self) -> Result<Vec<Permit>> {
        self.0.long_polls.iter().map(|gate| gate.enter().map_err(refusal)).collect()
    }

    /// Admits a request that may wait. A request with no patience is no long poll, and needs no permits.
    pub fn long_poll_for(&self, patience: Duration) -> Result<Vec<Permit>> {
        if patience.is_zero() { Ok(Vec::new()) } else { self.long_poll() }
    }

    /// Builds an answer of at most a few MiB once there is room for it. Building it must change nothing.
    pub async fn page(&self, build: impl Future<Output = Result<impl IntoResponse>>) -> Result<Response> {
        let charge = self.room_for_page().await?;
        let (head, body) = build.await?.into_response().into_parts();
        let text = to_bytes(body, usize::MAX).await.map_err(ApiError::internal)?;
        Ok(Response::from_parts(head, charge.attach_to(text).into()))
    }

    pub async fn room_for_page(&self) -> Result<Charge> {
        Charge::when_there_is_room(PAGE_ESTIMATE, &self.0.pages).await.map_err(refusal)
    }

    pub async fn room_for_download(&self, bytes: usize) -> Result<Charge> {
        Charge::when_there_is_room(bytes, &self.0.downloads).await.map_err(refusal)
    }

    /// A small answer counts as a page, so that it does not wait behind downloads.
    pub async fn room_for(&self, bytes: usize) -> Result<Charge> {
        if is_large(bytes) { self.room_for_download(bytes).await } else { self.room_for_page().await }
    }

    /// Charges an answer even if there is no room. This is for the answer to a change, which it is too late to refuse.
    pub fn charge_regardless(&self, bytes: usize) -> Charge {
        if is_large(bytes) {
            Charge::regardless(bytes, &self.0.downloads)
        } else {
            Charge::regardless(bytes, &self.0.pages)
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Allowance {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| ApiError::internal("a request has no allowance"))
    }
}

/// The error for a full allowance. It closes the connection, or refused requests could still use up all connections.
fn refusal(busy: Busy) -> ApiError {
    ApiError::from(Error::Busy(busy)).with(|own| own.closes_connection = true)
}
