//! How long work is watched, stopped and kept within its budget.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};

/// Threads that counted every job would fight over the counter.
const JOBS_PER_COUNT: usize = 256;

/// Lets another thread follow the planning, and cancel it. Cancelling gives no result, so results still repeat.
#[derive(Debug, Default)]
pub struct Control {
    is_cancelled: AtomicBool,
    stage: AtomicU8,
    done: AtomicU64,
    total: AtomicU64,
}

/// What the planning is doing. A stage can come more than once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, utoipa::ToSchema), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Stage {
    /// It has not begun.
    Waiting,
    /// Loading the jobs.
    Reading,
    /// Giving jobs their clusters.
    Assigning,
    /// Placing every job once.
    Packing,
    /// Looking for better packings. It may stop before its budget is spent.
    Searching,
    /// Checking the schedule.
    Verifying,
    /// Saving the schedule.
    Storing,
}

impl Stage {
    pub(crate) const ALL: [Self; 7] =
        [Self::Waiting, Self::Reading, Self::Assigning, Self::Packing, Self::Searching, Self::Verifying, Self::Storing];

    /// The stage's name in the API.
    pub fn name(self) -> &'static str {
        ["waiting", "reading", "assigning", "packing", "searching", "verifying", "storing"][self as usize]
    }
}

/// How far the planning has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "server", derive(serde::Serialize, utoipa::ToSchema))]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// The share of that stage that is done, from 0 to 1.
    pub done: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the planning was cancelled")]
pub(crate) struct Cancelled;

impl Control {
    /// Makes the planning return soon, with an error.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    /// How far the planning has come.
    pub fn progress(&self) -> Progress {
        Progress { stage: Stage::ALL[usize::from(self.stage.load(Relaxed))], done: self.unclamped_share().min(1.0) }
    }

    /// Above 1 where the last attempts have overdrawn a budget.
    pub(super) fn unclamped_share(&self) -> f64 {
        self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64
    }

    pub(crate) fn check(&self) -> Result<(), Cancelled> {
        if self.is_cancelled.load(Relaxed) { Err(Cancelled) } else { Ok(()) }
    }

    /// Starts a stage of `total` units, whatever they are.
    pub(crate) fn begin(&self, stage: Stage, total: u64) {
        self.done.store(0, Relaxed);
        self.total.store(total, Relaxed);
        self.stage.store(stage as u8, Relaxed);
    }

    pub(crate) fn advance(&self, units: u64) {
        self.done.fetch_add(units, Relaxed);
    }

    /// Advances by one for each item that is taken.
    pub(crate) fn counting<T>(&self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        items.into_iter().zip(1..).map(|(item, count)| {
            if count % JOBS_PER_COUNT == 0 {
                self.advance(JOBS_PER_COUNT as u64);
            }
            item
        })
    }

    /// A meter for one attempt, which may take this many steps.
    pub(crate) fn meter(&self, budget: u64) -> Meter<'_> {
        Meter { control: self, budget, spent: 0 }
    }

    /// A meter without a budget, for work that has to be done whatever it takes.
    pub(crate) fn open_meter(&self) -> Meter<'_> {
        self.meter(u64::MAX)
    }
}

/// Counts an attempt's work in steps of about equal length. Budgets count these, never the clock.
pub(crate) struct Meter<'a> {
    control: &'a Control,
    budget: u64,
    pub spent: u64,
}

impl<'a> Meter<'a> {
    pub fn control(&self) -> &'a Control {
        self.control
    }

    /// `None` once the attempt has to stop. [`Control::check`] tells whether the rest has to as well.
    #[must_use]
    pub fn spend(&mut self, steps: u64) -> Option<()> {
        self.spent += steps;
        self.control.check().ok().filter(|()| self.spent <= self.budget)
    }
}
