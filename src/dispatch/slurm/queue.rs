//! Reading what `squeue` prints.

use super::fields::{count, gpus, mebibytes, time_limit, tres};
use super::partition::Partition;
use super::states::end;
use crate::dispatch::error::{Error, Result};
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{LocalJob, Stage};
use crate::scheduling::Time;

const COLUMNS: [&str; 25] = [
    "JobArrayID",
    "UserID",
    "UserName",
    "State",
    "Reason",
    "exit_code",
    "SubmitTime",
    "StartTime",
    "EndTime",
    "TimeLimit",
    "Partition",
    "Reservation",
    "NodeList",
    "SchedNodes",
    "NumCPUs",
    "NumNodes",
    "NumTasks",
    "MinMemory",
    "tres-alloc",
    "tres-per-job",
    "tres-per-node",
    "tres-per-task",
    "WorkDir",
    "STDOUT",
    "Name",
];
const PENDING: [&str; 6] = ["PENDING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT"];
/// The reasons of jobs that wait only for their turn. So does any job that backfill has chosen nodes for.
const IN_LINE: [&str; 3] = ["Resources", "Priority", "None"];
/// Parts of the reasons that say that the job itself is too large or too long.
const OVER_A_LIMIT: [&str; 5] = ["PartitionConfig", "PartitionTimeLimit", "BadConstraints", "PerJob", "MaxMemPerLimit"];
/// `PartitionNodeLimit` can pass, so it counts only after this many seconds, and only if the limits bear it out.
const NODE_LIMIT_PATIENCE: Time = 600;

/// Names and paths can hold anything, line breaks too, so fields end in a `mark` that no user can foresee.
pub(super) fn format(mark: &str) -> String {
    format!("--Format={}", COLUMNS.map(|column| format!("{column}:{mark}")).join(","))
}

/// The part of the installation that the calendar plans for, and who asks.
pub(super) struct View<'a> {
    pub partition: &'a Partition,
    pub user: &'a str,
    /// The reservation that jobs are submitted to.
    pub reservation: Option<&'a str>,
    pub now: Time,
}

struct Row<'a>(&'a [&'a str; COLUMNS.len()]);

impl View<'_> {
    /// A row that cannot be read fails the whole, or its job would count as lost.
    pub fn jobs(&self, listing: &str, mark: &str) -> Result<Vec<LocalJob>> {
        let unreadable =
            |row: &[&str]| Error::Unavailable(format!("cannot read this row of squeue: {:?}", row.join("|")));
        let fields: Vec<_> = listing.split(mark).collect();
        let (rows, rest) = fields.as_chunks();
        if !matches!(rest, [last] if last.trim().is_empty()) {
            return Err(unreadable(rest));
        }
        rows.iter().map(|row| self.job(&Row(row)).ok_or_else(|| unreadable(row))).collect()
    }

    fn job(&self, row: &Row) -> Option<LocalJob> {
        let submitted = row.time("SubmitTime")?;
        let (stage, is_own_users) = (self.stage(row, submitted), row.text("UserID") == self.user);
        Some(LocalJob {
            number: row.number().into(),
            name: row.text("Name").into(),
            is_own_users,
            resources: self.room_taken(row, &stage)?,
            time_limit: time_limit(row.text("TimeLimit")),
            submitted,
            output: is_own_users.then(|| row.output()).flatten(),
            stage,
        })
    }

    fn stage(&self, row: &Row, submitted: Time) -> Stage {
        let (state, reason, start) = (row.text("State"), row.text("Reason"), row.time("StartTime"));
        let is_over_a_limit = OVER_A_LIMIT.iter().any(|part| reason.contains(part));
        let limits = self.partition.node_limits.as_ref().zip(row.nodes());
        let breaks_node_limit = limits.is_some_and(|(limits, nodes)| !limits.contains(&nodes))
            && self.now > submitted + NODE_LIMIT_PATIENCE;

        let ended = row.time("EndTime").unwrap_or(submitted);
        let real_start = (!row.text("NodeList").is_empty()).then(|| start.unwrap_or(ended));
        match end(state, row.text("exit_code"), real_start, ended) {
            Some(end) if end.start.is_none() && is_over_a_limit => Stage::Refused(reason.into()),
            // Slurm gives such a job one reason or another by turns.
            Some(end) if end.start.is_none() && breaks_node_limit => Stage::Refused("PartitionNodeLimit".into()),
            Some(end) => Stage::Ended(end),
            None if !PENDING.contains(&state) => Stage::Running { start: start.unwrap_or(submitted) },
            None if reason == "JobHeldUser" => Stage::Held,
            None if is_over_a_limit || (reason == "PartitionNodeLimit" && breaks_node_limit) => Stage::Unrunnable,
            // The pending tasks of an array all show the first one's start.
            None => Stage::Pending { expected_start: start.filter(|_| !row.number().contains('_')) },
        }
    }

    fn room_taken(&self, row: &Row, stage: &Stage) -> Option<Resources> {
        let is_planned = !matches!(row.text("SchedNodes"), "" | "(null)");
        let is_in_line = stage.is_pending() && (is_planned || IN_LINE.contains(&row.text("Reason")));
        let is_running = matches!(stage, Stage::Running { .. });
        // A job in another reservation is counted with that.
        if !(is_running || is_in_line) || row.text("Reservation") != self.reservation.unwrap_or("(null)") {
            return Some(Resources::default());
        }
        let mut resources = row.resources()?;
        // With CR_CPU, the count leaves out the threads that a job blocks and does not use.
        resources.processors =
            resources.processors.div_ceil(self.partition.cpus_per_core).saturating_mul(self.partition.cpus_per_core);
        if !self.partition.allocates_memory {
            // Only the request is known, and not whether it is for each node or for each CPU. This is the least.
            resources.memory = mebibytes(row.text("MinMemory")).unwrap_or(0).saturating_mul(row.nodes().unwrap_or(1));
        }
        let is_in_partition =
            row.text("Partition").split(',').any(|name| self.partition.names.iter().any(|own| own == name));
        Some(match row.text(if is_running { "NodeList" } else { "SchedNodes" }) {
            "" | "(null)" if is_in_partition => resources,
            nodes => self.partition.share(resources, nodes),
        })
    }
}

impl Row<'_> {
    fn text(&self, column: &str) -> &str {
        COLUMNS.iter().position(|&name| name == column).map_or("", |index| self.0[index])
    }

    /// The line break that ends a row comes before the next one's first field.
    fn number(&self) -> &str {
        self.text("JobArrayID").trim()
    }

    fn time(&self, column: &str) -> Option<Time> {
        self.text(column).parse().ok()
    }

    /// The fewest that the job can have.
    fn nodes(&self) -> Option<u64> {
        count(self.text("NumNodes").split('-').next()?)
    }

    fn resources(&self) -> Option<Resources> {
        let allocated = self.text("tres-alloc");
        let times = |column, factor: Option<u64>| gpus(self.text(column)).saturating_mul(factor.unwrap_or(1));
        // GPUs are among the allocated resources only where the site keeps accounts of them.
        let asked = [
            times("tres-per-job", None),
            times("tres-per-node", self.nodes()),
            times("tres-per-task", count(self.text("NumTasks"))),
        ];
        Some(Resources {
            processors: count(self.text("NumCPUs").split('-').next()?)?,
            memory: tres(allocated, "mem").and_then(mebibytes).unwrap_or(0),
            gpus: tres(allocated, "gres/gpu").and_then(count).or(asked.into_iter().max())?,
        })
    }

    /// `squeue` leaves patterns such as `%j` in the path. Those that depend on the node stay.
    fn output(&self) -> Option<String> {
        let (directory, path) = (self.text("WorkDir"), self.text("STDOUT"));
        let (mut output, mut rest) = match path.strip_prefix(directory) {
            Some(inside) => (directory.to_string(), inside),
            None if path.starts_with('/') => (String::new(), path),
            None if matches!(path, "" | "N/A" | "(null)") => return None,
            None => (format!("{directory}/"), path),
        };
        while let Some((before, pattern)) = rest.split_once('%') {
            let after_width = pattern.trim_start_matches(|letter: char| letter.is_ascii_digit());
            let width = pattern[..pattern.len() - after_width.len()].parse().unwrap_or(0_usize).min(10);
            let value = match after_width.chars().next() {
                Some('j' | 'A') => Some(format!("{:0>width$}", self.number())),
                Some('x') => Some(self.text("Name").into()),
                Some('u') => Some(self.text("UserName").into()),
                Some('%') => Some("%".into()),
                _ => None,
            };
            rest = if value.is_some() { &after_width[1..] } else { pattern };
            output.extend([before, value.as_deref().unwrap_or("%")]);
        }
        Some(output + rest).filter(|output| !output.is_empty())
    }
}
