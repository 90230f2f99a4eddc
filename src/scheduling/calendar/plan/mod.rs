//! The plan for single jobs, derived from what is fixed and from the jobs' places.
//!
//! 1. `places`: the facts are brought up to the present, as clusters and the clock have changed.
//! 2. `queue`: around running jobs, reservations and batches, each job gets the first room from its place on, in turn.
//! 3. `backfill`: jobs that fit now, in room that no turn needs, become due. `passing` protects the job that is first.
//! 4. `promise`: jobs that have no slot get one. A share's backlog gets `loose` promises.
//!
//! Step 2 starts from the places and not from the last plan, so a delay goes when its cause does. The steps skip
//! whatever the clusters' `News` show to be unchanged.

mod backfill;
mod loose;
mod passing;
mod places;
mod promise;
mod queue;
mod search;

pub(super) use backfill::backfill;
pub(super) use places::{extend_overruns, follow_grid, take_back_borrowed_room, take_back_the_future};
pub(super) use promise::book_jobs_without_slot;
pub(super) use queue::{plan_queues, slot_of_due_job};
