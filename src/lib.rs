//! Schedules jobs (processors × duration) on a grid of clusters: each job gets its cluster on
//! arrival, and each cluster is packed once the batch is complete.
//!
//! [`Planner`] is the scheduling, and needs no feature. The default feature `server` adds the `stripsched` program.
//!
//! ```
//! use stripsched::{Packer, Planner, Policy};
//!
//! let mut planner = Planner::new([("small", 4), ("large", 16)], Policy::Algorithm2)?;
//! assert_eq!(planner.submit(4, 3600)?, "small");
//! assert_eq!(planner.submit(8, 1800)?, "large");
//!
//! let timetable = planner.finalize(Packer::Bld)?;
//! assert_eq!((timetable.makespan, timetable.lower_bound), (3600, 3600));
//! assert_eq!(timetable.slots[1].cluster, "large");
//! # Ok::<(), stripsched::Error>(())
//! ```
//!
//! Unlike clusters, busy processors and every option of the service are there too:
//!
//! ```
//! use stripsched::{Control, NewCluster, NewJob, Options, Packer, Planner, Policy};
//!
//! let clusters = [NewCluster::new("old", 8), NewCluster::new("new", 8).speed(2.0).max_duration(3600)];
//! let mut planner = Planner::with_clusters(clusters, Policy::Earliest)?;
//! planner.reserve("new", 0..8, 0..600)?;
//! assert_eq!(planner.submit_job(NewJob::new(8, 3600).metadata("render"))?, "new");
//!
//! let timetable = planner.finalize_with(Options::new(Packer::Best).reassign(true), &Control::default())?;
//! let slot = timetable.slots[0];
//! assert_eq!((slot.start, slot.end, slot.metadata), (600, 2400, Some("render")));
//! # Ok::<(), stripsched::Error>(())
//! ```

mod name;
mod planner;
mod scheduling;

#[cfg(feature = "server")]
mod cli;
#[cfg(feature = "server")]
mod client;
#[cfg(feature = "server")]
mod dispatch;
#[cfg(feature = "server")]
mod formats;
#[cfg(feature = "server")]
mod http;
#[cfg(feature = "server")]
mod intake;
#[cfg(feature = "server")]
mod service;
#[cfg(feature = "server")]
mod store;
#[cfg(feature = "server")]
mod web;

#[cfg(feature = "server")]
pub use cli::run;
pub use planner::{Error, ErrorKind, NewCluster, NewJob, Planner, Slot, Timetable};
pub use scheduling::{Alternative, Control, Effort, Options, Packer, Policy, Progress, Stage};
