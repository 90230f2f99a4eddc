//! The built program from outside, on real databases: SQLite files, or new PostgreSQL databases
//! if `TEST_POSTGRES_URL` is set. The tests that need PostgreSQL are ignored unless asked for.
#![cfg(all(unix, feature = "server"))]

mod access;
mod arrays;
mod batches;
mod calendar;
mod calendar_model;
mod charts;
mod clusters;
mod commands;
mod data;
mod dependencies;
mod dispatch;
mod downloads;
mod durability;
mod environment;
mod events;
mod faults;
mod files;
mod imports;
mod job_secrets;
mod jobs;
mod limits;
mod long_polls;
mod manual;
mod model;
mod news;
mod nodes;
mod observability;
mod overload;
mod postgres;
mod promises;
mod proxies;
mod replicas;
mod reports;
mod restarts;
mod sbatch;
mod schedules;
mod shares;
mod shell;
mod signals;
mod simulate;
mod single_jobs;
mod single_jobs_killed;
mod slurm_commands;
mod support;
mod tables;
mod unlike;
#[cfg(target_os = "linux")]
mod workstation;
