//! The second stage: a start time and processors for each job.

mod across;
mod best;
mod cluster_order;
mod early;
mod grid_packing;
mod joint;
mod largest;
mod orders;
mod search;
mod skyline;
mod slide;
mod workload;

#[cfg(test)]
pub(super) use best::improve;
pub(super) use grid_packing::{GridPacking, bound_for};
pub(super) use joint::{assign_by_fit, pack_jointly};

use super::cluster_index::ClusterIndex;
use super::control::{Cancelled, Control};
use super::options::{Effort, Packer};
use super::problem::Problem;

/// Packs each job on its cluster in `assignment`.
pub(super) fn pack<'a>(
    problem: &'a Problem,
    assignment: Vec<ClusterIndex>,
    packer: Packer,
    effort: Effort,
    control: &Control,
) -> Result<GridPacking<'a>, Cancelled> {
    let mut packed = GridPacking::in_order(problem, assignment, packer.into(), control)?;
    if packer == Packer::Best {
        refine(&mut packed, effort, control)?;
    }
    Ok(packed)
}

/// Makes what `bld` has packed into what `best` would.
pub(super) fn refine(packed: &mut GridPacking, effort: Effort, control: &Control) -> Result<(), Cancelled> {
    let overdraft = best::improve(packed, effort, control)?;
    early::move_earlier(packed, effort, overdraft, control)
}
