//! The packer `best`: keeps working on whichever cluster ends last, and keeps only improvements.
//!
//! It tries other orders first. Then a local search varies the order in which a best-fit skyline takes the largest jobs,
//! and the bottom-left rule fills in the others. `early` is its second step.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use rayon::prelude::*;

use super::grid_packing::{GridPacking, bound_of_all};
use super::orders::Order;
use super::search::{Search, patience};
use super::skyline::{Fit, Site, Skyline};
use super::workload::{Packing, Workload};
use crate::scheduling::control::{Cancelled, Control, Meter, Stage};
use crate::scheduling::model::Time;
use crate::scheduling::options::Effort;

/// The budget at effort 1, which takes about a second on two cores.
const BASE_WORK: u64 = 300_000_000;
/// A batch too large for that gets enough to be packed again in two other orders.
const WORK_PER_BLD_WORK: u64 = 2;
/// One part in this many is under ten seconds a day. Only large batches come so near, and their rounds cost most.
const PARTS_NOT_WORTH_A_ROUND: Time = 10_000;
/// Made in parallel. Fixed, so that the result does not depend on the cores.
const ATTEMPTS_PER_ROUND: usize = 2;

/// Shortens the packing until the budget is spent, no repacking could gain anything to speak of, or none is left.
/// Returns the steps by which its last round overdrew the budget: each attempt of a round may use all that is left.
pub(crate) fn improve(packed: &mut GridPacking, effort: Effort, control: &Control) -> Result<u64, Cancelled> {
    let target = bound_of_all(&packed.workloads);
    let GridPacking { workloads, packings, work, .. } = packed;
    let mut budget = effort.of(BASE_WORK.max(WORK_PER_BLD_WORK * *work));
    control.begin(Stage::Searching, budget);

    let mut tallest_first: BinaryHeap<_> =
        packings.iter().enumerate().map(|(cluster, packing)| (packing.makespan, Reverse(cluster))).collect();
    let (mut attempts, mut overdraft) = (HashMap::new(), 0);
    while let Some((makespan, Reverse(cluster))) = tallest_first.pop()
        && makespan > target + target / PARTS_NOT_WORTH_A_ROUND
        && budget > 0
    {
        let attempts = attempts.entry(cluster).or_insert_with(|| Attempts::new(&workloads[cluster]));
        if attempts.are_exhausted() {
            break;
        }
        let mut meters = [(); ATTEMPTS_PER_ROUND].map(|()| control.meter(budget));
        let shortest = attempts.run_round(target, makespan, &mut meters);
        control.check()?;

        let spent: u64 = meters.iter().map(|meter| meter.spent).sum();
        control.advance(spent);
        (budget, overdraft) = (budget.saturating_sub(spent), spent.saturating_sub(budget));
        attempts.work_without_gain += spent;
        if let Some(shorter) = shortest.filter(|packing| packing.makespan < makespan) {
            (packings[cluster], attempts.work_without_gain) = (shorter, 0);
        }
        tallest_first.push((packings[cluster].makespan, Reverse(cluster)));
    }
    Ok(overdraft)
}

/// What has been tried on one cluster: first the other orders, then searches.
struct Attempts<'a> {
    workload: &'a Workload<'a>,
    rounds: usize,
    searches: Option<[Search; 2 * ATTEMPTS_PER_ROUND]>,
    work_without_gain: u64,
    patience: u64,
}

impl<'a> Attempts<'a> {
    /// Each third round uses [`Fit::First`], which wins less often than [`Fit::Snuggest`] but on other batches.
    const ROUNDS_PER_CYCLE: usize = 3;

    fn new(workload: &'a Workload) -> Self {
        Self { workload, rounds: 0, searches: None, work_without_gain: 0, patience: patience(workload) }
    }

    fn are_exhausted(&self) -> bool {
        let has_tried_each_way = self.rounds >= Order::ALTERNATIVES.len() / ATTEMPTS_PER_ROUND + Self::ROUNDS_PER_CYCLE;
        has_tried_each_way && self.work_without_gain > self.patience
    }

    /// The shortest packing among the attempts that stayed within their budget.
    fn run_round(&mut self, target: Time, makespan: Time, meters: &mut [Meter]) -> Option<Packing> {
        let (round, workload) = (self.rounds, self.workload);
        self.rounds += 1;
        let packings: Vec<_> = if let Some(orders) = Order::ALTERNATIVES.chunks(ATTEMPTS_PER_ROUND).nth(round) {
            let attempts = orders.par_iter().zip(meters);
            attempts.map(|(order, meter)| workload.bottom_left(&[], order.sort(workload, target), meter)).collect()
        } else {
            let fits = [Fit::First, Fit::First, Fit::Snuggest, Fit::Snuggest];
            let team = self.searches.get_or_insert_with(|| Search::team(workload, target, fits));
            let (first_fit, snuggest) = team.split_at_mut(ATTEMPTS_PER_ROUND);
            let searches = if self.rounds.is_multiple_of(Self::ROUNDS_PER_CYCLE) { first_fit } else { snuggest };
            // One search aims near the bound, for a leap; the other just under the best so far, for a step.
            let slack = makespan - target;
            let deadlines = [target + slack / 4, makespan - slack.div_ceil(8)];
            let attempts = searches.par_iter_mut().zip(deadlines).zip(meters);
            attempts.map(|((search, deadline), meter)| search_under(deadline, search, workload, meter)).collect()
        };
        packings.into_iter().flatten().min_by_key(|packing| packing.makespan)
    }
}

fn search_under(deadline: Time, search: &mut Search, workload: &Workload, meter: &mut Meter) -> Option<Packing> {
    let site = Site::new(&[workload.capacity()], deadline, meter)?;
    let mut skyline = Skyline::new(&site, &|_, _| true, deadline);
    search.run_round(&mut skyline, meter)?;
    let fixed: Vec<_> = skyline.placed.iter().map(|&(job, placement)| (job, placement.position)).collect();
    workload.bottom_left(&fixed, Order::LongerSide.sort(workload, deadline), meter)
}
