//! The jobs of `sacct --json` and `squeue --json`, as the rows that the same commands print without it.

use serde_json::Value;

use crate::formats::input::table::{JobTable, Section};
use crate::formats::input::{JobFile, ReadError, ReadOptions, Result};

/// Slurm's numbers for unset and unlimited.
const NO_VALUE: [u32; 2] = [u32::MAX - 1, u32::MAX];

struct Schema {
    /// Each member, and the column that it stands for. The id comes first.
    columns: &'static [(&'static str, &'static str)],
    /// The further members that a replay reads.
    history: &'static [(&'static str, &'static str)],
    /// The array's id, this task, and the tasks that still wait.
    array: [&'static str; 3],
    /// A heterogeneous job's id, and this part of it.
    parts: [&'static str; 2],
}

const SACCT: Schema = Schema {
    columns: &[
        ("job_id", "JobID"),
        ("cluster", "Cluster"),
        ("state.current", "State"),
        ("tres.allocated", "AllocCPUS"),
        ("required.CPUs", "ReqCPUS"),
        ("time.elapsed", "ElapsedRaw"),
        ("time.limit", "TimelimitRaw"),
    ],
    history: &[
        ("time.submission", "Submit"),
        ("time.eligible", "Eligible"),
        ("time.start", "Start"),
        ("user", "User"),
        ("tres.allocated.mem", "memory"),
        ("tres.allocated.gpu", "gpus"),
    ],
    array: ["array.job_id", "array.task_id", "array.task"],
    parts: ["het.job_id", "het.job_offset"],
};

const SQUEUE: Schema = Schema {
    columns: &[
        ("job_id", "JobID"),
        ("cluster", "Cluster"),
        ("job_state", "State"),
        ("cpus", "NCPUS"),
        ("time_limit", "TimelimitRaw"),
    ],
    history: &[("submit_time", "Submit"), ("user_name", "User")],
    array: ["array_job_id", "array_task_id", "array_task_string"],
    parts: ["het_job_id", "het_job_offset"],
};

pub(super) struct SlurmJobs<'a> {
    schema: &'static Schema,
    /// The members that become a row's cells after its id.
    members: Vec<&'a str>,
    pub table: JobTable,
}

impl<'a> SlurmJobs<'a> {
    pub fn like(job: &Value, options: &'a ReadOptions) -> Result<Self> {
        let schema = match (job.get("time"), job.get("time_limit")) {
            (Some(Value::Object(_)), _) => &SACCT,
            (_, Some(_)) => &SQUEUE,
            _ => {
                let cause = "the jobs have a job_id, but neither the time of sacct --json nor the time_limit of squeue \
                    --json; for a list of your own, use the members id, processors and duration";
                return Err(ReadError::Unclear(cause.into()));
            }
        };
        let columns = [schema.columns, if options.with_history { schema.history } else { &[] }].concat();
        let read = columns[1..].iter().map(|&(member, _)| member);
        let members = read.chain(options.kept().iter().map(String::as_str)).collect();
        Ok(Self { schema, members, table: JobTable::of_records(&columns, options)? })
    }

    pub fn add(&mut self, line: u32, job: &Value, file: &mut JobFile) -> Result {
        let others = self.members.iter().map(|member| text(job, member));
        let cells: Vec<_> = [self.id(job)].into_iter().chain(others).collect();
        self.table.add(line, &cells.iter().map(String::as_str).collect::<Vec<_>>(), &Section::default(), file)
    }

    fn id(&self, job: &Value) -> String {
        let [array, task, waiting] = self.schema.array.map(|member| text(job, member));
        let [whole, part] = self.schema.parts.map(|member| text(job, member));
        let is_set = |id: &str| !id.is_empty() && id != "0";
        if is_set(&array) && !task.is_empty() {
            format!("{array}_{task}")
        } else if is_set(&array) && !waiting.is_empty() {
            format!("{array}_[{waiting}]")
        } else if is_set(&whole) && !part.is_empty() {
            format!("{whole}+{part}")
        } else {
            text(job, "job_id")
        }
    }
}

/// The member at a path such as `time.limit`. Empty if it is absent or unset.
fn text(job: &Value, path: &str) -> String {
    path.split('.').try_fold(job, member).map_or_else(String::new, plain)
}

/// An object's member, or in a list of resources the count of the one that has this type or name, such as `mem` or `gpu`.
fn member<'a>(value: &'a Value, name: &str) -> Option<&'a Value> {
    let Value::Array(resources) = value else { return value.get(name) };
    resources.iter().find(|resource| resource["type"] == name || resource["name"] == name)?.get("count")
}

/// Later versions of Slurm wrap a number as `{"set": true, "infinite": false, "number": 5}`, and a state in a list.
fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(_) if NO_VALUE.iter().any(|number| value == number) => String::new(),
        Value::Object(_) if value["set"] == false || value["infinite"] == true => String::new(),
        Value::Object(wrapper) if wrapper.contains_key("number") => plain(&value["number"]),
        Value::Array(list) => match member(value, "cpu") {
            Some(processors) => plain(processors),
            None => list.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "),
        },
        other => other.to_string(),
    }
}
