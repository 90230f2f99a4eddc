//! Clusters and jobs as a program describes them. They are checked when they are used.

use super::error::Error;
use crate::name::Name;
use crate::scheduling::{Cluster, ClusterSet, Grid, MAX_DURATION, MAX_METADATA_BYTES, MAX_PROCESSORS, Shape};

/// A cluster for [`Planner::with_clusters`](crate::Planner::with_clusters).
#[derive(Clone, Debug, PartialEq)]
pub struct NewCluster {
    name: String,
    processors: u32,
    speed: f64,
    max_duration: Option<u32>,
}

impl NewCluster {
    /// At speed 1, for jobs of any length.
    pub fn new(name: impl Into<String>, processors: u32) -> Self {
        Self { name: name.into(), processors, speed: 1.0, max_duration: None }
    }

    /// From 0.01 to 100, in thousandths. A job runs for its duration over this, rounded up.
    pub fn speed(self, speed: f64) -> Self {
        Self { speed, ..self }
    }

    /// The longest run time that it takes.
    pub fn max_duration(self, seconds: u32) -> Self {
        Self { max_duration: Some(seconds), ..self }
    }

    pub(super) fn checked(self) -> Result<Cluster, Error> {
        name("name", &self.name)?;
        Ok(Cluster {
            speed: self.speed.try_into().map_err(|cause| Error::invalid("speed", cause))?,
            max_duration: self.max_duration.map(|seconds| within("max_duration", seconds, MAX_DURATION)).transpose()?,
            ..Cluster::new(self.name, within("processors", self.processors, MAX_PROCESSORS)?)
        })
    }
}

/// A job for [`Planner::submit_job`](crate::Planner::submit_job).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewJob {
    shape: Shape,
    clusters: Option<Vec<String>>,
    pub(super) metadata: Option<String>,
}

impl NewJob {
    /// A job that may run on any cluster. `seconds` is its run time at speed 1.
    pub fn new(processors: u32, seconds: u32) -> Self {
        Self { shape: Shape { processors, duration: seconds }, clusters: None, metadata: None }
    }

    /// The only clusters that it may run on.
    pub fn clusters(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { clusters: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Up to 4 KiB of any text, which comes back in the job's [`Slot`](crate::Slot).
    pub fn metadata(self, text: impl Into<String>) -> Self {
        Self { metadata: Some(text.into()), ..self }
    }

    pub(super) fn checked(&self, grid: &Grid) -> Result<(Shape, Option<ClusterSet>), Error> {
        within("duration", self.shape.duration, MAX_DURATION)?;
        within("processors", self.shape.processors, MAX_PROCESSORS)?;
        if self.metadata.as_ref().is_some_and(|text| text.len() > MAX_METADATA_BYTES) {
            return Err(Error::invalid("metadata", format!("must be at most {MAX_METADATA_BYTES} bytes")));
        }
        let Some(names) = &self.clusters else { return Ok((self.shape, None)) };
        let names = names.iter().map(|text| name("clusters", text)).collect::<Result<Vec<_>, _>>()?;
        Ok((self.shape, Some(grid.resolve(&names).map_err(Error::refused)?)))
    }
}

pub(super) fn name(field: &str, text: &str) -> Result<Name, Error> {
    Name::new(text).map_err(|cause| Error::invalid(field, cause))
}

fn within(field: &str, value: u32, most: u32) -> Result<u32, Error> {
    let invalid = || Error::invalid(field, format!("must be a whole number from 1 to {most}"));
    (1..=most).contains(&value).then_some(value).ok_or_else(invalid)
}
