//! The second stage: a start time and processors for each job.

mod best;
mod floors;
mod joint;
mod layout;
mod obstacles;
mod orders;
mod search;
mod skyline;
mod strip;
mod workload;

pub(super) use best::improve;
pub(super) use joint::place_largest;
pub(super) use layout::Layout;
use workload::Workload;
