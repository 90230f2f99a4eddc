//! The grid's clusters, and the copy that each batch keeps of its own clusters.

use super::sql::{Row, Sql, Value, damaged};
use super::{BatchKey, Session, StoreError, Transaction};
use crate::name::Name;
use crate::scheduling::{Area, Cluster, Grid, Heartbeat, Nodes, Speed, Time};

/// A batch's cluster with what it has been given.
#[derive(Clone, Debug)]
pub(crate) struct ClusterLoad {
    pub cluster: Cluster,
    pub jobs: usize,
    pub area: Area,
    /// For an open live batch, the area of others' bookings, which its policy counts too.
    pub booked: Option<Area>,
}

impl ClusterLoad {
    pub fn idle(grid: &Grid) -> Vec<Self> {
        grid.clusters()
            .iter()
            .map(|cluster| Self { cluster: cluster.clone(), jobs: 0, area: 0, booked: None })
            .collect()
    }
}

const SELECT: &str = "SELECT name, processors, drained, speed, max_duration, memory, gpus, \
    valid_for, valid_until, online, heartbeat_is_replayed, \
    nodes, node_processors, node_memory, node_gpus, features, preference, heartbeat_reason, without_scripts_until \
    FROM clusters";
const SELECT_OF_BATCH: &str = "SELECT name, processors, drained, speed, max_duration, jobs, area FROM batch_clusters";

/// Reads the fields of a cluster that a batch keeps a copy of.
fn batch_cluster(row: &Row) -> Result<Cluster, StoreError> {
    Ok(Cluster {
        drained: row.flag("drained")?,
        speed: Speed::from_thousandths(row.number("speed")?).ok_or_else(|| damaged("speed"))?,
        max_duration: row.optional_number("max_duration")?,
        ..Cluster::new(row.get::<&str>("name")?, row.number("processors")?)
    })
}

fn cluster(row: &Row) -> Result<Cluster, StoreError> {
    let validity = row.optional_number("valid_for")?.zip(row.optional_number("valid_until")?);
    let has_run_out = !row.flag("online")?;
    let is_replayed = row.flag("heartbeat_is_replayed")?;
    let reason = row.get("heartbeat_reason")?;
    let without_scripts_until = row.optional_number("without_scripts_until")?;
    let heartbeat = validity.map(|(valid_for, valid_until)| Heartbeat {
        valid_for,
        valid_until,
        has_run_out,
        is_replayed,
        reason,
        without_scripts_until,
    });
    Ok(Cluster {
        memory: row.optional_number("memory")?,
        gpus: row.number("gpus")?,
        nodes: Nodes {
            count: row.optional_number("nodes")?,
            processors: row.optional_number("node_processors")?,
            memory: row.optional_number("node_memory")?,
            gpus: row.optional_number("node_gpus")?,
        },
        features: row.get::<&str>("features")?.lines().map(Name::trusted).collect(),
        preference: row.number("preference")?,
        heartbeat,
        ..batch_cluster(row)?
    })
}

fn batch_cluster_values(Cluster { name, processors, drained, speed, max_duration, .. }: &Cluster) -> [Value; 5] {
    [name.as_str().into(), (*processors).into(), (*drained).into(), speed.thousandths().into(), (*max_duration).into()]
}

fn cluster_values(cluster: &&Cluster) -> impl Iterator<Item = Value> + use<> {
    let heartbeat = cluster.heartbeat.as_ref();
    let more = [
        cluster.memory.into(),
        cluster.gpus.into(),
        heartbeat.map(|heartbeat| heartbeat.valid_for).into(),
        heartbeat.map(|heartbeat| heartbeat.valid_until).into(),
        cluster.is_online().into(),
        heartbeat.is_some_and(|heartbeat| heartbeat.is_replayed).into(),
        cluster.nodes.count.into(),
        cluster.nodes.processors.into(),
        cluster.nodes.memory.into(),
        cluster.nodes.gpus.into(),
        cluster.features.join("\n").as_str().into(),
        i64::from(cluster.preference).into(),
        heartbeat.and_then(|heartbeat| heartbeat.reason.as_deref()).into(),
        heartbeat.and_then(|heartbeat| heartbeat.without_scripts_until).into(),
    ];
    batch_cluster_values(cluster).into_iter().chain(more)
}

impl Session {
    pub async fn cluster(&mut self, name: &str) -> Result<Option<Cluster>, StoreError> {
        self.first(Sql::new(SELECT).then("WHERE name = ?").bind(name), cluster).await
    }

    /// The first clusters whose names come after this one.
    pub async fn clusters_after(&mut self, name: &str, limit: usize) -> Result<Vec<Cluster>, StoreError> {
        self.all(Sql::new(SELECT).then("WHERE name > ? ORDER BY name LIMIT ?").bind(name).bind(limit), cluster).await
    }

    pub async fn undrained_clusters(&mut self, limit: usize) -> Result<Vec<Cluster>, StoreError> {
        self.all(Sql::new(SELECT).then("WHERE drained = 0 LIMIT ?").bind(limit), cluster).await
    }

    /// The cluster with the most processors. Of equally wide clusters, an undrained one is preferred.
    pub async fn widest_cluster(&mut self) -> Result<Option<Cluster>, StoreError> {
        self.first(Sql::new(SELECT).then("ORDER BY processors DESC, drained LIMIT 1"), cluster).await
    }

    /// The clusters among `names` that exist.
    pub async fn clusters_named(&mut self, names: &[Name]) -> Result<Vec<Cluster>, StoreError> {
        self.among(Sql::new(SELECT).then("WHERE name IN ("), &Vec::from_iter(names), cluster).await
    }

    /// When the first heartbeat of an online cluster runs out by the wall clock.
    pub async fn first_heartbeat_end(&mut self) -> Result<Option<Time>, StoreError> {
        let sql =
            Sql::new("SELECT min(valid_until) AS first FROM clusters WHERE online = 1 AND heartbeat_is_replayed = 0");
        Ok(self.first(sql, |row| row.optional_number("first")).await?.flatten())
    }

    pub async fn grid_of(&mut self, batch: BatchKey) -> Result<Grid, StoreError> {
        Ok(Grid::new(self.all(Sql::new(SELECT_OF_BATCH).then("WHERE batch = ?").bind(batch), batch_cluster).await?))
    }

    /// The clusters of a finalized batch with their loads, in grid order.
    pub async fn final_loads(&mut self, batch: BatchKey) -> Result<Vec<ClusterLoad>, StoreError> {
        let sql = Sql::new(SELECT_OF_BATCH).then("WHERE batch = ? ORDER BY cluster").bind(batch);
        self.all(sql, |row| {
            let area = row.get::<&str>("area")?.parse().map_err(|_| damaged("area"))?;
            Ok(ClusterLoad { cluster: batch_cluster(row)?, jobs: row.number("jobs")?, area, booked: None })
        })
        .await
    }

    /// A batch that may yet put jobs on the cluster: an open one, or a live one that is finalizing.
    pub async fn batch_counting_on(&mut self, name: &str) -> Result<Option<Name>, StoreError> {
        let sql = Sql::new("SELECT id FROM batches JOIN batch_clusters USING (batch)")
            .then("WHERE state IN ('open', 'finalizing') AND (state = 'open' OR live = 1) AND name = ? LIMIT 1");
        self.first(sql.bind(name), |row| Ok(Name::trusted(row.get::<&str>("id")?))).await
    }
}

impl Transaction<'_> {
    /// Adds the clusters, or updates those that exist.
    pub async fn save_clusters(&mut self, clusters: &[&Cluster]) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO clusters (name, processors, drained, speed, max_duration, memory, gpus, \
                valid_for, valid_until, online, heartbeat_is_replayed, \
                nodes, node_processors, node_memory, node_gpus, features, preference, heartbeat_reason, \
                without_scripts_until)",
            "ON CONFLICT (name) DO UPDATE SET processors = excluded.processors, drained = excluded.drained, \
                speed = excluded.speed, max_duration = excluded.max_duration, memory = excluded.memory, \
                gpus = excluded.gpus, valid_for = excluded.valid_for, valid_until = excluded.valid_until, \
                online = excluded.online, heartbeat_is_replayed = excluded.heartbeat_is_replayed, \
                nodes = excluded.nodes, node_processors = excluded.node_processors, \
                node_memory = excluded.node_memory, node_gpus = excluded.node_gpus, \
                features = excluded.features, preference = excluded.preference, \
                heartbeat_reason = excluded.heartbeat_reason, without_scripts_until = excluded.without_scripts_until",
        );
        self.insert(upsert, clusters, cluster_values).await
    }

    pub async fn delete_cluster(&mut self, name: &str) -> Result<(), StoreError> {
        self.run(Sql::new("DELETE FROM reservations WHERE cluster = ?").bind(name)).await?;
        self.run(Sql::new("DELETE FROM clusters WHERE name = ?").bind(name)).await
    }

    /// Passes a drain, or its end, on to the open batches. The first statement locks them, so that
    /// none can be finalized before the second.
    pub async fn drain_in_open_batches(&mut self, name: &str, drained: bool) -> Result<(), StoreError> {
        self.wait_only_briefly().await?;
        let versions = Sql::new("UPDATE batches SET drain_changes = drain_changes + 1 WHERE state = 'open'")
            .then("AND EXISTS (SELECT 1 FROM batch_clusters WHERE batch = batches.batch AND name = ?)");
        self.run(versions.bind(name)).await?;
        let flags = Sql::new("UPDATE batch_clusters SET drained = ?")
            .then("WHERE name = ? AND batch IN (SELECT batch FROM batches WHERE state = 'open')");
        self.run(flags.bind(drained).bind(name)).await
    }

    /// Writes a batch's clusters in grid order: with no load when it opens, and again when it is finalized.
    pub async fn save_loads(&mut self, batch: BatchKey, loads: &[ClusterLoad]) -> Result<(), StoreError> {
        let upsert = (
            "INSERT INTO batch_clusters (batch, cluster, jobs, area, name, processors, drained, speed, max_duration)",
            "ON CONFLICT (batch, cluster) DO UPDATE SET jobs = excluded.jobs, area = excluded.area",
        );
        let numbered: Vec<_> = loads.iter().enumerate().collect();
        self.insert(upsert, &numbered, |&(index, load)| {
            let place: [Value; 4] = [batch.into(), index.into(), load.jobs.into(), Some(load.area.to_string()).into()];
            place.into_iter().chain(batch_cluster_values(&load.cluster))
        })
        .await
    }
}
