//! Jobs in the order of backfilling, cut into pages that know their least needs, so that a search can skip a page.

use crate::scheduling::calendar::order::BackfillRank;
use crate::scheduling::resources::Resources;

const MAX_JOBS_PER_PAGE: usize = if cfg!(test) { 2 } else { 128 };

#[derive(Clone, Default)]
pub(super) struct Group {
    /// In order. None is empty.
    pages: Vec<Page>,
}

#[derive(Clone)]
struct Page {
    jobs: Vec<(BackfillRank, Resources)>,
    /// The least that any of the jobs needs of each resource.
    least: Resources,
}

impl Page {
    fn new(jobs: Vec<(BackfillRank, Resources)>) -> Self {
        let least = jobs.iter().map(|&(_, needs)| needs).reduce(Resources::min_each).unwrap_or_default();
        Self { jobs, least }
    }

    fn first(&self) -> BackfillRank {
        self.jobs[0].0
    }
}

impl Group {
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    pub fn insert(&mut self, rank: BackfillRank, needs: Resources) {
        let index = self.page_of(rank);
        let Some(page) = self.pages.get_mut(index) else {
            self.pages.push(Page::new(vec![(rank, needs)]));
            return;
        };
        let position = page.jobs.partition_point(|&(other, _)| other < rank);
        page.jobs.insert(position, (rank, needs));
        page.least = page.least.min_each(needs);
        if page.jobs.len() > MAX_JOBS_PER_PAGE {
            let halves = page.jobs.chunks(page.jobs.len().div_ceil(2));
            let halves: Vec<_> = halves.map(|jobs| Page::new(jobs.to_vec())).collect();
            self.pages.splice(index..=index, halves);
        }
    }

    pub fn remove(&mut self, rank: BackfillRank) {
        let index = self.page_of(rank);
        let mut jobs = std::mem::take(&mut self.pages[index].jobs);
        jobs.retain(|&(other, _)| other != rank);
        if jobs.is_empty() {
            self.pages.remove(index);
        } else {
            self.pages[index] = Page::new(jobs);
        }
    }

    /// The first job after the rank `after` whose needs and duration `fits` accepts. No job needs less than `least`.
    pub fn next(
        &self,
        after: BackfillRank,
        least: Resources,
        fits: impl Fn(Resources, u32) -> bool,
    ) -> Option<BackfillRank> {
        for page in &self.pages[self.page_of(after)..] {
            let shortest = page.first().duration;
            if !fits(least, shortest) {
                return None;
            }
            if !fits(page.least, shortest) {
                continue;
            }
            if let Some(&(rank, _)) =
                page.jobs.iter().find(|&&(rank, needs)| rank > after && fits(needs, rank.duration))
            {
                return Some(rank);
            }
        }
        None
    }

    fn page_of(&self, rank: BackfillRank) -> usize {
        self.pages.partition_point(|page| page.first() <= rank).saturating_sub(1)
    }
}
