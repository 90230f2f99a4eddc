//! The same jobs under each policy and packer.

use super::assign::Assigner;
use super::cluster_index::ClusterIndex;
use super::control::{Cancelled, Control, Stage};
use super::model::Time;
use super::options::{Effort, Options, Packer, Policy};
use super::pack::{self, GridPacking};
use super::problem::Problem;
use super::reassign;
use super::solve::SolveError;

/// How often a replay asks whether to go on. A look sorts the jobs, and a replay can try each on each cluster.
const LOOKS_PER_REPLAY: usize = 8;

/// What one choice of policy and options gives. Times are seconds from zero.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alternative {
    /// How the jobs got their clusters.
    pub policy: Policy,
    /// How they were packed.
    pub options: Options,
    /// When the last job ends.
    pub makespan: u64,
    /// No schedule of these jobs is shorter.
    pub lower_bound: u64,
    /// When the jobs end on average.
    pub mean_end: f64,
    /// The proven limit of `makespan / lower_bound`, if a proof applies.
    pub guarantee: Option<u32>,
}

/// What a policy makes of a batch's jobs.
pub(super) struct Replay {
    pub assignment: Vec<ClusterIndex>,
    proof_holds: bool,
}

impl Problem {
    /// The batch under each policy and packer, and last under its own policy with reassignment.
    pub(crate) fn compare(&self, control: &Control) -> Result<Vec<Alternative>, SolveError> {
        self.compare_at(Effort::default(), control)
    }

    pub(super) fn compare_at(&self, effort: Effort, control: &Control) -> Result<Vec<Alternative>, SolveError> {
        let lower_bound = self.lower_bound();
        let row = |policy, options: Options, Score { makespan, mean_end }, guarantee| Alternative {
            policy,
            options: options.effort(effort),
            makespan,
            lower_bound,
            mean_end,
            guarantee,
        };
        let mut packings = Packings { problem: self, effort, lower_bound, control, known: Vec::new() };
        let (mut rows, mut rivals) = (Vec::new(), Vec::new());
        for policy in self.compared_policies() {
            let Replay { assignment, proof_holds } = self.replay(policy, |_| false, control)?;
            for packer in [policy.packer().unwrap_or(Packer::Bld), Packer::Best] {
                let score = packings.of(&assignment, packer)?;
                rows.push(row(policy, Options::new(packer), score, self.guarantee(policy, packer, proof_holds)));
                rivals.extend((packer != Packer::Bld).then_some(score));
            }
        }

        // What `reassign::shortest` comes to, from the rivals that are already worked out.
        let own = reassign::evacuate_drained(self, lower_bound, control)?;
        let joint = pack::pack_jointly(self, effort, lower_bound, control)?;
        let joint = joint.map(|packed| packings.verified(&packed)).transpose()?;
        let own_score = packings.of(&own, Packer::Best)?;
        let entrants = joint.into_iter().chain([own_score]).chain(rivals);
        let shortest = entrants.min_by_key(|score| score.makespan).unwrap_or(own_score);
        let options = Options::new(Packer::Best).reassign(true);
        rows.push(row(self.policy, options, shortest, self.guarantee_from(&own, Packer::Best)));
        Ok(rows)
    }

    /// A client that knows only the three policies of an empty grid of equal speeds gets only those.
    pub(super) fn compared_policies(&self) -> impl Iterator<Item = Policy> {
        let is_plain = self.policy != Policy::Earliest && self.taken.is_empty() && self.grid.has_one_speed();
        Policy::ALL.into_iter().filter(move |&policy| policy != Policy::Earliest || !is_plain)
    }

    /// The same jobs in the same order, as `policy` assigns them. After a drain the batch's own policy is replayed
    /// too, so that it has no more clusters than the others. A job that only drained clusters could take stays put.
    /// The assignment is left unfinished once `is_hopeless` says so of its beginning.
    pub(super) fn replay(
        &self,
        policy: Policy,
        is_hopeless: impl Fn(&[ClusterIndex]) -> bool,
        control: &Control,
    ) -> Result<Replay, Cancelled> {
        if policy == self.policy && self.jobs.iter().all(|job| !self.grid[job.cluster].drained) {
            return Ok(Replay { assignment: self.assignment(), proof_holds: self.proof_holds });
        }
        control.begin(Stage::Assigning, self.jobs.len() as u64);
        let mut assigner = Assigner::new(self.grid.clone(), policy);
        assigner.plan_around(&self.taken);
        let mut replay = Replay { assignment: Vec::with_capacity(self.jobs.len()), proof_holds: true };
        let jobs_per_look = self.jobs.len().div_ceil(LOOKS_PER_REPLAY);
        for (arrival, job) in control.counting(self.jobs.iter().enumerate()) {
            control.check()?;
            if arrival % jobs_per_look == 0 && is_hopeless(&replay.assignment) {
                break;
            }
            let choice = assigner.assign(arrival, job.shape, job.allowed.as_ref());
            let choice = choice.inspect_err(|_| assigner.add(arrival, job.shape, job.cluster)).ok();
            let cluster = choice.map_or(job.cluster, |choice| choice.cluster);
            replay.proof_holds &= choice.is_some_and(|choice| choice.keeps_proof);
            replay.assignment.push(cluster);
        }
        Ok(replay)
    }
}

#[derive(Clone, Copy)]
struct Score {
    makespan: Time,
    mean_end: f64,
}

/// Packs each assignment once, however many policies come to it.
struct Packings<'a> {
    problem: &'a Problem,
    effort: Effort,
    lower_bound: Time,
    control: &'a Control,
    known: Vec<(Vec<ClusterIndex>, Packer, Score)>,
}

impl Packings<'_> {
    fn of(&mut self, assignment: &[ClusterIndex], packer: Packer) -> Result<Score, SolveError> {
        if let Some(known) = self.known.iter().find(|known| known.0 == assignment && known.1 == packer) {
            return Ok(known.2);
        }
        // `best` goes on from `bld`, so those two are worked out together.
        let first = if packer == Packer::Best { Packer::Bld } else { packer };
        let mut packed = pack::pack(self.problem, assignment.to_vec(), first, self.effort, self.control)?;
        self.known.push((assignment.to_vec(), first, self.verified(&packed)?));
        if first == Packer::Bld {
            pack::refine(&mut packed, self.effort, self.control)?;
            self.known.push((assignment.to_vec(), Packer::Best, self.verified(&packed)?));
        }
        self.of(assignment, packer)
    }

    fn verified(&self, packed: &GridPacking) -> Result<Score, SolveError> {
        let plan = self.problem.plan(packed, true, self.lower_bound, None, self.control)?;
        Ok(Score { makespan: plan.makespan, mean_end: self.problem.mean_end(&plan.placements) })
    }
}
