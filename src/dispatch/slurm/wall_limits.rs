//! The `MaxWall` of the user's associations and of the QOS that jobs get, which a job's padding must not exceed.

use std::time::{Duration, Instant};

use super::command::ask_within;
use super::fields::time_limit;
use crate::dispatch::error::Result;
use crate::scheduling::Time;

/// The limits are read again for a job that is submitted later than this.
const MAX_AGE: Duration = Duration::from_secs(10);
/// Jobs do not need the accounts to be submitted, so they wait only briefly for them, and seldom.
const TIMEOUT: Duration = Duration::from_secs(5);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(300);

#[derive(Default)]
pub(super) struct WallLimits {
    /// Each `MaxWall`, in seconds. A limit that does not apply to a job only cuts its padding, so Slurm's rules of
    /// precedence are left aside.
    pub limits: Vec<Time>,
    next_read: Option<Instant>,
}

/// Who submits, and with which QOS.
pub(super) struct Submitter<'a> {
    pub user: &'a str,
    pub cluster: &'a str,
    /// The QOS that the operator asks for.
    pub qos: Option<&'a str>,
    pub qos_of_partitions: &'a [String],
}

impl WallLimits {
    /// Reads the limits again if they are old. While the accounts are away the known limits stay, as they do for the
    /// controller.
    pub fn refresh(&mut self, submitter: &Submitter) {
        if self.next_read.is_some_and(|time| Instant::now() < time) {
            return;
        }
        match read(submitter) {
            Ok(limits) => *self = Self { limits, next_read: Some(Instant::now() + MAX_AGE) },
            Err(error) => {
                tracing::warn!("{error}");
                self.next_read = Some(Instant::now() + PAUSE_AFTER_FAILURE);
            }
        }
    }
}

fn read(submitter: &Submitter) -> Result<Vec<Time>> {
    let show =
        |what: &[&str]| ask_within(TIMEOUT, "sacctmgr", &[&["--noheader", "--parsable2", "show"], what].concat());
    let user = format!("users={}", submitter.user);
    let cluster = format!("clusters={}", submitter.cluster);
    let associations = show(&["associations", &user, &cluster, "format=MaxWall,DefaultQOS,QOS"])?;
    Ok(parse(&associations, &show(&["qos", "format=Name,MaxWall"])?, submitter))
}

fn parse(associations: &str, all_qos: &str, submitter: &Submitter) -> Vec<Time> {
    let mut limits = Vec::new();
    let mut names: Vec<_> = submitter.qos_of_partitions.iter().map(String::as_str).collect();
    for row in associations.lines() {
        let [max_wall, default_qos, allowed_qos] = row.split('|').collect::<Vec<_>>()[..] else { continue };
        limits.extend(time_limit(max_wall));
        // Without a default, a job gets the only QOS that is allowed, or else `normal`.
        let implied = if allowed_qos.contains(',') { "normal" } else { allowed_qos };
        names.push(submitter.qos.unwrap_or(if default_qos.is_empty() { implied } else { default_qos }));
    }
    let of_qos = all_qos.lines().filter_map(|row| row.split_once('|')).filter(|(name, _)| names.contains(name));
    limits.extend(of_qos.filter_map(|(_, max_wall)| time_limit(max_wall)));
    limits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_limits_that_jobs_can_meet_are_read() {
        let all_qos = "normal|02:00:00\ndebug|00:30:00\nlong|7-00:00:00\nof-partition|04:00:00\nfree|\n";
        let minutes = |associations, qos, qos_of_partitions: &[String]| {
            let submitter = Submitter { user: "ada", cluster: "east", qos, qos_of_partitions };
            parse(associations, all_qos, &submitter).into_iter().map(|seconds| seconds / 60).collect::<Vec<_>>()
        };
        assert_eq!(minutes("||debug,normal\n", None, &[]), [120]);
        assert_eq!(minutes("||debug\n01:00:00|free|free,long\n", None, &[]), [60, 30]);
        assert_eq!(minutes("|normal|long,normal\n", Some("long"), &["of-partition".into()]), [10_080, 240]);
    }
}
