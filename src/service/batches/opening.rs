//! What a new batch is made of.

use std::collections::HashSet;

use super::{BatchService, Error, Result};
use crate::formats::Moment;
use crate::name::Name;
use crate::scheduling::{Cluster, Grid, MAX_CLUSTERS, Policy, Refusal};
use crate::store::{BatchRow, NewBatch, Session, Transaction};

/// A batch to be opened.
#[derive(Debug, Default, serde::Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewBatch, example = json!({"id": "night", "policy": "balanced"}))]
pub(crate) struct BatchRequest {
    /// Generated if absent.
    pub(super) id: Option<Name>,
    /// The server's default if absent.
    pub(super) policy: Option<Policy>,
    /// All undrained clusters if absent.
    #[schema(min_items = 1)]
    pub(super) clusters: Option<Vec<Name>>,
    /// Plans it around the calendar, and books its jobs there. The server's default if absent.
    pub(super) live: Option<bool>,
    /// For a live batch: no job of it starts before this.
    pub(super) starts_at: Option<Moment>,
}

impl BatchService {
    pub(super) async fn insert_batch(
        &self,
        transaction: &mut Transaction<'_>,
        request: BatchRequest,
        idempotency_key: Option<Name>,
    ) -> Result<BatchRow> {
        let grid = choose_grid(transaction, request.clusters.as_deref()).await?;
        if transaction.open_batch_count().await? >= self.context.settings.max_open_batches {
            return Err(Error::TooManyOpenBatches(self.context.settings.max_open_batches));
        }
        let new = NewBatch {
            id: request.id.unwrap_or_else(generate_id),
            idempotency_key,
            policy: request.policy.unwrap_or(self.context.settings.default_policy),
            grid,
            named_clusters: request.clusters.is_some(),
            is_live: request.live.unwrap_or(self.context.settings.live_by_default),
            starts_at: request.starts_at.map(|moment| moment.0),
        };
        Ok(transaction.insert_batch(&new).await?)
    }
}

pub(super) async fn choose_grid(session: &mut Session, names: Option<&[Name]>) -> Result<Grid> {
    let clusters = match names {
        Some(names) => named_clusters(session, names).await?,
        None => session.undrained_clusters(MAX_CLUSTERS + 1).await?,
    };
    match clusters.len() {
        0 if session.widest_cluster().await?.is_some() => Err(Refusal::Drained.into()),
        0 => Err(Refusal::NoClusters.into()),
        1..=MAX_CLUSTERS => Ok(Grid::new(clusters)),
        _ => Err(Error::TooManyClusters),
    }
}

async fn named_clusters(session: &mut Session, names: &[Name]) -> Result<Vec<Cluster>> {
    let mut names = names.to_vec();
    names.sort_unstable();
    names.dedup();
    match names.len() {
        0 => return Err(Refusal::EmptyList.into()),
        1..=MAX_CLUSTERS => {}
        _ => return Err(Error::TooManyClusters),
    }
    let clusters = session.clusters_named(&names).await?;
    let found: HashSet<_> = clusters.iter().map(|cluster| cluster.name.as_str()).collect();
    match names.iter().find(|&name| !found.contains(&**name)) {
        Some(missing) => Err(Error::UnknownCluster(missing.clone())),
        None => Ok(clusters),
    }
}

/// Readable, and with enough chance in it never to meet a user's id or a deleted batch's.
fn generate_id() -> Name {
    Name::trusted(format!("{}-{:08x}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), fastrand::u32(..)))
}
