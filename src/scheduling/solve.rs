//! The one way from a complete batch to a verified plan.

use super::bounds::lower_bound;
use super::cluster_index::ClusterIndex;
use super::control::{Cancelled, Control, Stage};
use super::model::Time;
use super::options::{Options, Packer, Policy};
use super::pack::{self, GridPacking};
use super::problem::{Plan, Problem};
use super::reassign;
use super::verify::{Violation, verify};

/// Why there is no plan.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SolveError {
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
    /// A fault of ours.
    #[error("a schedule failed verification: {0}")]
    Unsound(#[from] Violation),
}

impl Problem {
    pub fn solve(&self, options: Options, control: &Control) -> Result<Plan, SolveError> {
        control.begin(Stage::Packing, self.jobs.len() as u64);
        let lower_bound = self.lower_bound();
        if !options.reassign {
            let packed = pack::pack(self, self.assignment(), options.packer, options.effort, control)?;
            let guarantee = self.guarantee(self.policy, options.packer, self.proof_holds);
            return self.plan(&packed, false, lower_bound, guarantee, control);
        }
        let own = reassign::evacuate_drained(self, lower_bound, control)?;
        let guarantee = self.guarantee_from(&own, options.packer);
        let packed = reassign::shortest(self, own, options, lower_bound, control)?;
        self.plan(&packed, true, lower_bound, guarantee, control)
    }

    pub(super) fn assignment(&self) -> Vec<ClusterIndex> {
        self.jobs.iter().map(|job| job.cluster).collect()
    }

    pub(super) fn lower_bound(&self) -> Time {
        lower_bound(self.grid.clusters(), &self.taken, self.jobs.iter().map(|job| job.shape))
    }

    pub(super) fn guarantee(&self, policy: Policy, packer: Packer, proof_holds: bool) -> Option<u32> {
        policy.guarantee().filter(|_| proof_holds && self.taken.is_empty() && packer != Packer::Arrival)
    }

    /// The guarantee of a schedule no longer than that of `own`: the batch's assignment, with drained clusters emptied.
    pub(super) fn guarantee_from(&self, own: &[ClusterIndex], packer: Packer) -> Option<u32> {
        self.guarantee(self.policy, packer, self.proof_holds && own == self.assignment())
    }

    pub(super) fn plan(
        &self,
        packed: &GridPacking,
        may_move: bool,
        lower_bound: Time,
        guarantee: Option<u32>,
        control: &Control,
    ) -> Result<Plan, SolveError> {
        control.check()?;
        control.begin(Stage::Verifying, 1);
        let placements = packed.placements();
        verify(self, &placements, may_move)?;
        Ok(Plan { placements, makespan: packed.makespan(), lower_bound, guarantee })
    }
}
