//! The scheduling itself: assignment on arrival, packing at the end, the calendar, bounds and verification.
//! Nothing here does I/O or reads a clock, so the same input always gives the same result.

// The calendar and some of the accounts are public only through the service.
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports))]

mod assign;
mod bounds;
pub(crate) mod calendar;
mod cluster_index;
mod cluster_list;
mod compare;
mod control;
mod grid;
mod model;
mod options;
mod pack;
mod problem;
mod reassign;
pub(crate) mod replay;
mod resources;
mod solve;
mod space;
mod speed;
#[cfg(test)]
mod tests;
mod tournament;
mod verify;

pub(crate) use assign::{Assigner, Choice, Standing};
pub(crate) use cluster_index::ClusterIndex;
pub(crate) use cluster_list::ClusterList;
pub use compare::Alternative;
pub(crate) use control::Cancelled;
pub use control::{Control, Progress, Stage};
pub(crate) use grid::{Cluster, ClusterSet, Grid, Heartbeat, Nodes, Refusal};
pub(crate) use model::*;
pub use options::{Effort, Options, Packer, Policy};
pub(crate) use problem::{Job, Plan, Problem, Taken};
pub(crate) use resources::{MAX_GPUS, MAX_MEMORY, Resource, Resources};
pub(crate) use solve::SolveError;
pub(crate) use speed::Speed;
