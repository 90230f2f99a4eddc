//! Reading what `squeue` prints.

use super::fields::{count, gpus, mebibytes, time_limit, tres};
use super::limits;
use super::partition::Partition;
use super::states::end;
use crate::dispatch::error::{Error, Result};
use crate::dispatch::faults::Cause;
use crate::dispatch::launcher::{replace_patterns, without_backslashes};
use crate::dispatch::resources::Resources;
use crate::dispatch::system::{End, LocalJob, Pending, Stage};
use crate::scheduling::Time;

const COLUMNS: [&str; 27] = [
    "JobArrayID",
    "UserID",
    "UserName",
    "State",
    "Reason",
    "PriorityLong",
    "exit_code",
    "SubmitTime",
    "EligibleTime",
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
/// A job is taken back by letting it begin only in ten years. Slurm does that only to a job that is still pending, and
/// unlike a hold, no release undoes it.
pub(super) const TAKE_BACK: &str = "StartTime=now+3650days";
const TEN_YEARS: Time = 3650 * 86_400;
/// The controller has saved a change after so many seconds. If it crashes sooner, it comes back without it.
const SAVED_AFTER: Time = 6;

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
}

struct Row<'a>(&'a [&'a str; COLUMNS.len()]);

impl View<'_> {
    /// The jobs in a listing of `squeue`. A row that cannot be read fails the whole listing, or its job would count as
    /// lost.
    pub fn jobs(&self, listing: &str, mark: &str) -> Result<Vec<LocalJob>> {
        let unreadable =
            |row: &[&str]| Error::Unavailable(format!("cannot read this row of squeue: {:?}", row.join("|")));
        let fields: Vec<_> = listing.split(mark).collect();
        let (rows, rest) = fields.as_chunks();
        if !matches!(rest, [last] if last.trim().is_empty()) {
            return Err(unreadable(rest));
        }
        let is_users_and_running = |row: Row| row.text("UserID") == self.user && row.is_running();
        let is_user_idle = !rows.iter().map(Row).any(is_users_and_running);
        rows.iter().map(|row| self.job(&Row(row), is_user_idle).ok_or_else(|| unreadable(row))).collect()
    }

    fn job(&self, row: &Row, is_user_idle: bool) -> Option<LocalJob> {
        let submitted = row.time("SubmitTime")?;
        let stage = self.stage(row, submitted, is_user_idle);
        let is_own_users = row.text("UserID") == self.user;
        Some(LocalJob {
            number: row.number().into(),
            name: row.text("Name").into(),
            is_own_users,
            resources: self.room_taken(row, &stage)?,
            processors: row.cpus().unwrap_or(0),
            time_limit: time_limit(row.text("TimeLimit")),
            submitted,
            output: is_own_users.then(|| row.output()).flatten(),
            node_list: Some(row.text("NodeList")).filter(|list| is_own_users && !list.is_empty()).map(String::from),
            stage,
        })
    }

    fn stage(&self, row: &Row, submitted: Time, is_user_idle: bool) -> Stage {
        let reason = row.text("Reason");
        let eligible = row.time("EligibleTime").unwrap_or(submitted);
        let is_taken_back = eligible > submitted + TEN_YEARS / 2;
        if let Some(end) = row.end(submitted) {
            if end.start.is_none() && is_taken_back {
                return Stage::Withdrawn;
            }
            // Whether the user has other jobs by now says nothing of why this one was cancelled.
            if end.start.is_none() && self.pending(row, true).fault.is_some() {
                return Stage::Refused(reason.into());
            }
            return Stage::Ended(end);
        }
        if !PENDING.contains(&row.text("State")) {
            return Stage::Running { start: row.time("StartTime").unwrap_or(submitted) };
        }
        if is_taken_back {
            return Stage::TakenBack { certain_at: eligible.saturating_sub(TEN_YEARS) + SAVED_AFTER };
        }
        // A held job's reason can be any text. Slurm also holds a job that no nodes could ever run.
        if row.text("PriorityLong") == "0" && !matches!(reason, "JobHeldAdmin" | "BadConstraints") {
            return Stage::Held;
        }
        Stage::Pending(self.pending(row, is_user_idle))
    }

    fn pending(&self, row: &Row, is_user_idle: bool) -> Pending {
        let reason = row.text("Reason");
        // Of several partitions Slurm gives the last one's reason, though another may take the job.
        let has_choice = row.text("Partition").contains(',');
        let time_limits = self.partition.max_time().zip(time_limit(row.text("TimeLimit")));
        let is_too_long_for_all = time_limits.is_some_and(|(most, limit)| limit > most);
        let is_certain =
            !has_choice || row.text("State") == "FAILED" || (reason == "PartitionTimeLimit" && is_too_long_for_all);

        // Slurm gives a job that breaks a node limit one reason or another by turns.
        let node_limits = self.partition.node_limits.as_ref().zip(row.nodes());
        let breaks_node_limit = node_limits.is_some_and(|(limits, nodes)| !limits.contains(&nodes));
        let is_over_users_limit_alone = is_user_idle && limits::is_of_users_resources(reason);
        let fault = if is_certain && limits::is_of_the_job(reason) {
            Some(Cause::Job)
        } else {
            (breaks_node_limit || (is_certain && is_over_users_limit_alone)).then_some(Cause::Unknown)
        };
        // The pending tasks of an array all show the first one's start.
        let is_of_array = row.number().contains('_');
        Pending {
            reason: (reason != "None").then(|| reason.into()),
            expected_start: if is_of_array { None } else { row.time("StartTime") },
            fault,
        }
    }

    fn room_taken(&self, row: &Row, stage: &Stage) -> Option<Resources> {
        let is_planned = !matches!(row.text("SchedNodes"), "" | "(null)");
        let is_in_line = stage.is_pending() && (is_planned || IN_LINE.contains(&row.text("Reason")));
        let is_running = row.is_running();
        let is_preemptible = |name: &str| self.partition.preemptible.iter().any(|lower| lower == name);
        let makes_way = row.text("Partition").split(',').all(is_preemptible);
        // A job in another reservation is counted with that reservation.
        if !(is_running || is_in_line) || makes_way || row.text("Reservation") != self.reservation.unwrap_or("(null)") {
            return Some(Resources::default());
        }
        let mut resources = row.resources()?;
        // With CR_CPU, the count leaves out the threads that a job blocks and does not use.
        resources.processors =
            resources.processors.div_ceil(self.partition.cpus_per_core).saturating_mul(self.partition.cpus_per_core);
        if !self.partition.allocates_memory {
            // Only the request is known, and not whether it is for each node or for each CPU. Taking it for each node
            // gives the least that the job can hold.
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

    fn end(&self, submitted: Time) -> Option<End> {
        let time = self.time("EndTime").unwrap_or(submitted);
        let start = (!self.text("NodeList").is_empty()).then(|| self.time("StartTime").unwrap_or(time));
        end(self.text("State"), self.text("exit_code"), start, time)
    }

    /// Whether the job holds nodes here. One that is `REVOKED` runs on another cluster of a federation.
    fn is_running(&self) -> bool {
        let state = self.text("State");
        self.end(0).is_none() && !PENDING.contains(&state) && state != "REVOKED"
    }

    fn cpus(&self) -> Option<u64> {
        count(self.text("NumCPUs").split('-').next()?)
    }

    /// The fewest nodes that the job can have.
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
            processors: self.cpus()?,
            memory: tres(allocated, "mem").and_then(mebibytes).unwrap_or(0),
            gpus: tres(allocated, "gres/gpu").and_then(count).or(asked.into_iter().max())?,
        })
    }

    /// The path of the job's output, with the patterns such as `%j` that `squeue` leaves in it filled in. Patterns that
    /// depend on the node stay.
    fn output(&self) -> Option<String> {
        let (directory, path) = (self.text("WorkDir"), self.text("STDOUT"));
        if path.starts_with('/') && path.contains('\\') {
            return Some(without_backslashes(path));
        }
        let (folder, pattern) = match path.strip_prefix(&format!("{directory}/")) {
            Some(inside) => (format!("{directory}/"), inside),
            None if path.starts_with('/') => (String::new(), path),
            None if matches!(path, "" | "N/A" | "(null)") => return None,
            None => (format!("{directory}/"), path),
        };
        let filled_in = replace_patterns(pattern, |letter, width| match letter {
            'j' | 'A' => Some(format!("{:0>width$}", self.number())),
            'x' => Some(self.text("Name").into()),
            'u' => Some(self.text("UserName").into()),
            _ => None,
        });
        Some(folder + &filled_in).filter(|output| !output.is_empty())
    }
}
