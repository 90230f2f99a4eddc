//! Moving jobs through time, each on its own processors.

use super::workload::Workload;
use crate::scheduling::control::Meter;
use crate::scheduling::model::{Block, Position};
use crate::scheduling::space::{Obstacles, Profile};

/// What sorting a block and laying it on a profile or into a tree cost, in the steps that budgets count.
const WORK_PER_BLOCK: u64 = 60;

/// Lets jobs fall one by one. Each comes to rest on the earlier ones, in the first gap between the taken blocks.
struct Pile {
    tops: Profile,
    taken: Obstacles,
}

impl Pile {
    fn new(taken: &[Block], meter: &mut Meter) -> Option<Self> {
        let mut pile = Self { tops: Profile::level(0), taken: Obstacles::new() };
        for &block in taken {
            pile.taken.insert(block);
            meter.spend(WORK_PER_BLOCK)?;
        }
        Some(pile)
    }

    /// Returns where it lands. Its start does not matter.
    fn add(&mut self, mut block: Block, meter: &mut Meter) -> Option<Block> {
        let mut work = WORK_PER_BLOCK;
        self.tops.flatten(block.left..block.right, |top| {
            block = block.starting_at(top);
            while let Some(obstacle) = self.taken.lowest_in_counting(block, &mut work) {
                block = block.starting_at(obstacle.end);
            }
            block.end
        });
        meter.spend(work).map(|()| block)
    }
}

impl Workload<'_> {
    /// Starts each of these jobs as early as it can without passing another of them.
    pub fn slide_down(&self, jobs: &mut [(usize, Position)], meter: &mut Meter) -> Option<()> {
        jobs.sort_unstable_by_key(|&(job, position)| (position.start, job));
        let mut pile = Pile::new(self.taken, meter)?;
        for (job, position) in jobs {
            position.start = pile.add(Block::at(*position, self.shapes[*job]), meter)?.start;
        }
        Some(())
    }
}
