//! Jobs in the order of backfilling, cut into pages that know their least needs, so that a search can skip a page.

use crate::scheduling::calendar::order::BackfillRank;
use crate::scheduling::resources::Resources;

const MAX_JOBS_PER_PAGE: usize = if cfg!(test) { 2 } else { 128 };

#[derive(Clone, Default)]
pub(super) struct Group {
    /// The pages in the order of their jobs. No page is empty.
    pages: Vec<Page>,
}

#[derive(Clone)]
struct Page {
    jobs: Vec<(BackfillRank, Resources)>,
    /// The least needs on the page: each of its jobs needs at least as much as one of these.
    least: Vec<Resources>,
}

impl Page {
    fn new(jobs: Vec<(BackfillRank, Resources)>) -> Self {
        let mut least = Vec::new();
        jobs.iter().for_each(|&(_, needs)| add_to_least(&mut least, needs));
        Self { jobs, least }
    }

    fn first(&self) -> BackfillRank {
        self.jobs[0].0
    }
}

fn add_to_least(least: &mut Vec<Resources>, needs: Resources) {
    if !least.iter().any(|known| known.fits(needs)) {
        least.retain(|&known| !needs.fits(known));
        least.push(needs);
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
        add_to_least(&mut page.least, needs);
        if page.jobs.len() > MAX_JOBS_PER_PAGE {
            let halves = page.jobs.chunks(page.jobs.len().div_ceil(2));
            let halves: Vec<_> = halves.map(|jobs| Page::new(jobs.to_vec())).collect();
            self.pages.splice(index..=index, halves);
        }
    }

    /// Removes a job, and returns whether it was there.
    pub fn remove(&mut self, rank: BackfillRank) -> bool {
        let index = self.page_of(rank);
        let page = &mut self.pages[index];
        let Ok(position) = page.jobs.binary_search_by_key(&rank, |&(other, _)| other) else { return false };
        let (_, needs) = page.jobs.remove(position);
        if page.jobs.is_empty() {
            self.pages.remove(index);
        } else if page.least.contains(&needs) {
            *page = Page::new(std::mem::take(&mut page.jobs));
        }
        true
    }

    /// The first job after the rank `after` whose needs and duration `fits` accepts. No job of the group may need
    /// less than `least`.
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
            if !page.least.iter().any(|&needs| fits(needs, shortest)) {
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
