//! The rules for taking clusters and jobs in: ids, repeats and limits. They are the same for single jobs, for
//! imports and for `stripsched plan`, and need no database.

mod admission;
mod batch;
mod clusters;
mod file;
mod rejection;

pub(crate) use admission::{Admission, Admitted, StoredJobs};
pub(crate) use batch::{Intake, JobRecord, Totals};
pub(crate) use clusters::{distinct_clusters, keep_uncounted};
pub(crate) use file::{AssignedFile, assign_file, assign_offline};
pub(crate) use rejection::Rejection;
