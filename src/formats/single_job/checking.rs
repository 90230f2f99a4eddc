//! Turns a request into a job, by the rules that hold whatever the grid is like.

use std::sync::Arc;

use super::{ArrayIndices, Command, JobScript, Layout, RunOptions, SingleJobRequest, WarningSignal};
use crate::formats::{Metadata, Moment};
use crate::name::{MAX_BYTES, Name};
use crate::scheduling::calendar::{Condition, JobSpec, Requirements};
use crate::scheduling::{MAX_GPUS, MAX_MEMORY, Resources};

/// The limit for a command and its directory together.
const MAX_COMMAND_BYTES: usize = 16 << 10;
/// A job's list of clusters is limited because it stays in memory while the job waits.
const MAX_LIST_BYTES: usize = 2 << 10;
/// The longest path that Linux takes.
pub(crate) const MAX_PATH_BYTES: usize = 4096;
/// A job's features are limited because each is looked for on each cluster, for each element of an array.
const MAX_FEATURES: usize = 16;
const MAX_RETRIES: u32 = 100;
/// An array's id has to leave room for the underscore and up to ten digits that its elements' ids add.
const MAX_ARRAY_ID_BYTES: usize = MAX_BYTES - 11;

/// The field that is wrong, and why.
pub(crate) type Flaw = (&'static str, String);

/// A single job whose request has passed the checks.
#[derive(Debug)]
pub(crate) struct SingleJob {
    pub id: Option<Name>,
    pub name: Option<Name>,
    /// The spec still lacks the job's dependencies, its array and its `not_before`, which the service adds.
    pub spec: JobSpec,
    pub not_before: Option<Moment>,
    /// The dependencies are sorted and without repeats.
    pub dependencies: Vec<(Condition, Name)>,
    pub array: Option<ArrayIndices>,
    pub is_held: bool,
    pub command: Option<Command>,
    pub directory: Option<String>,
    pub metadata: Option<Metadata>,
    pub options: RunOptions,
    pub script: JobScript,
}

pub(super) fn first_of<const N: usize>(flaws: [(bool, &'static str, &'static str); N]) -> Result<(), Flaw> {
    flaws.into_iter().find(|&(applies, ..)| applies).map_or(Ok(()), |(_, field, cause)| Err((field, cause.into())))
}

impl SingleJobRequest {
    pub fn check(mut self) -> Result<SingleJob, Flaw> {
        self.check_names()?;
        self.check_program()?;
        let options = self.run_options();
        let script = JobScript {
            script: self.script.take(),
            arguments: self.arguments.take(),
            environment: self.environment.take(),
        };
        script.check()?;
        self.signal.as_deref().map(str::parse::<WarningSignal>).transpose().map_err(|cause| ("signal", cause))?;
        Ok(SingleJob {
            spec: self.spec(&options)?,
            dependencies: self.dependencies(),
            array: self.array.as_deref().map(str::parse).transpose().map_err(|cause| ("array", cause))?,
            id: self.id,
            name: self.name,
            not_before: self.not_before,
            is_held: self.held.unwrap_or_default(),
            command: self.command,
            directory: self.directory,
            metadata: self.metadata,
            options,
            script,
        })
    }

    fn check_names(&self) -> Result<(), Flaw> {
        let is_no_segment = |name: &Option<Name>| matches!(name.as_deref(), Some("." | ".."));
        let is_too_long = |names: &Vec<Name>| names.iter().map(|name| name.len() + 1).sum::<usize>() > MAX_LIST_BYTES;
        let is_too_long_for_array =
            self.array.is_some() && self.id.as_ref().is_some_and(|id| id.len() > MAX_ARRAY_ID_BYTES);
        first_of([
            (is_no_segment(&self.id), "id", "must not be . or .., which no URL can name"),
            (is_too_long_for_array, "id", "must be at most 244 bytes, which leaves room for an element's index"),
            (is_no_segment(&self.share), "share", "must not be . or .., which no URL can name"),
            (
                self.clusters.as_ref().is_some_and(Vec::is_empty),
                "clusters",
                "is empty; name at least one, or leave it out",
            ),
            (self.clusters.as_ref().is_some_and(is_too_long), "clusters", "must be at most 2 KiB of names"),
            (
                self.features.as_ref().is_some_and(|it| it.0.len() > MAX_FEATURES),
                "features",
                "must be at most 16 names",
            ),
            (self.retries > Some(MAX_RETRIES), "retries", "must be at most 100"),
        ])
    }

    fn check_program(&self) -> Result<(), Flaw> {
        let arguments = self.command.as_ref().map(|command| &command.0);
        let directory = self.directory.as_deref();
        let command_bytes = self.command.as_ref().map_or(0, Command::bytes) + directory.map_or(0, str::len);
        let lacks_program = arguments.is_some_and(|all| all.first().is_none_or(String::is_empty));
        let is_no_path =
            |path: &String| path.is_empty() || path.len() > MAX_PATH_BYTES || path.contains(char::is_control);
        let no_path = "must be a path of at most 4096 bytes, without control characters";
        first_of([
            (lacks_program, "command", "must start with a program"),
            (arguments.into_iter().flatten().any(|it| it.contains('\0')), "command", "must not hold a NUL character"),
            (
                directory.is_some_and(|path| path.is_empty() || path.contains('\0')),
                "directory",
                "must be a path, without a NUL character",
            ),
            (command_bytes > MAX_COMMAND_BYTES, "command", "must be at most 16 KiB together with directory"),
            (self.script.is_some() && self.command.is_some(), "script", "takes the place of command; give one of them"),
            (self.stdout.as_ref().is_some_and(is_no_path), "stdout", no_path),
            (self.stderr.as_ref().is_some_and(is_no_path), "stderr", no_path),
        ])
    }

    fn run_options(&self) -> RunOptions {
        let features = self.features.iter().flat_map(|features| &features.0).map(Name::to_string);
        RunOptions {
            has_script: self.script.is_some(),
            has_environment: self.environment.is_some(),
            inherit_environment: self.inherit_environment.unwrap_or_default(),
            stdout: self.stdout.clone(),
            stderr: self.stderr.clone(),
            append: self.append.unwrap_or_default(),
            signal: self.signal.clone(),
            tasks: self.tasks.map(|count| count.0),
            nodes: self.nodes.map(|count| count.0),
            tasks_per_node: self.tasks_per_node.map(|count| count.0),
            memory_per_node: self.memory_per_node.map(|memory| memory.0),
            gpus_per_node: self.gpus_per_node.map(|gpus| gpus.0).filter(|&gpus| gpus > 0),
            gpus_per_task: self.gpus_per_task.map(|gpus| gpus.0).filter(|&gpus| gpus > 0),
            exclusive: self.exclusive.unwrap_or_default(),
            features: Some(features.collect::<Vec<_>>()).filter(|features| !features.is_empty()),
            array: self.array.clone(),
        }
    }

    fn spec(&self, options: &RunOptions) -> Result<JobSpec, Flaw> {
        let has_own_program = self.command.is_some() || options.has_script;
        let layout = options.layout(self.processors.0, has_own_program);
        self.check_layout(options, layout)?;
        let needs = self.needs(options, layout)?;
        let is_on_one_node = layout.nodes == Some(1);
        let requirements = Requirements {
            features: self.features.clone().map(|features| features.0).unwrap_or_default(),
            nodes: layout.nodes.unwrap_or(1),
            per_node: if is_on_one_node { Resources::default() } else { needs_per_node(needs, options, layout) },
        };
        // A command runs as one task by default, so asking for one task adds no requirement.
        let is_one_task = has_own_program && layout.tasks == 1;
        let unsplit = RunOptions { tasks: None, nodes: None, tasks_per_node: None, ..options.clone() };
        let is_plain = unsplit == RunOptions::default() && (is_one_task || !options.is_split());

        let mut clusters: Option<Vec<&str>> =
            self.clusters.as_ref().map(|names| names.iter().map(|name| &**name).collect());
        if let Some(names) = &mut clusters {
            names.sort_unstable();
            names.dedup();
        }
        Ok(JobSpec {
            is_on_one_node,
            clusters: clusters.map(FromIterator::from_iter),
            share: self.share.clone(),
            requirements: (!is_plain).then(|| Arc::new(requirements)),
            retries: self.retries.unwrap_or_default() as u8,
            ..JobSpec::single(needs, self.duration.0, 0)
        })
    }

    fn check_layout(&self, options: &RunOptions, Layout { tasks, nodes }: Layout) -> Result<(), Flaw> {
        let places = nodes.zip(options.tasks_per_node).map(|(nodes, per_node)| nodes.saturating_mul(per_node));
        if !self.processors.0.is_multiple_of(tasks) {
            return Err(("processors", format!("must be a multiple of the job's {tasks} tasks")));
        }
        first_of([
            (nodes > Some(tasks), "nodes", "must not be more than tasks"),
            (places.is_some_and(|places| places < tasks), "tasks", "must be at most nodes times tasks_per_node"),
        ])
    }

    fn needs(&self, options: &RunOptions, layout: Layout) -> Result<Resources, Flaw> {
        let nodes = u64::from(layout.nodes.unwrap_or(1));
        let memories = [
            self.memory.map(|memory| memory.0).filter(|&memory| memory > 0),
            options.memory_per_node.map(|memory| memory.saturating_mul(nodes)),
        ];
        let gpus = [
            self.gpus.map(|gpus| gpus.0.into()).filter(|&gpus| gpus > 0),
            options.gpus_per_node.map(|gpus| u64::from(gpus) * nodes),
            options.gpus_per_task.map(|gpus| u64::from(gpus) * u64::from(layout.tasks)),
        ];
        let total = |amounts: &[Option<u64>]| amounts.iter().flatten().copied().max().unwrap_or(0);
        first_of([
            (memories.iter().flatten().count() > 1, "memory", "does not go with memory_per_node"),
            (gpus.iter().flatten().count() > 1, "gpus", "can be given for the job, for each node or for each task"),
            (total(&memories) > MAX_MEMORY, "memory_per_node", "comes to more than any cluster can have"),
            (total(&gpus) > MAX_GPUS.into(), "gpus", "come to more than any cluster can have"),
        ])?;
        Ok(Resources::new(self.processors.0, total(&memories), total(&gpus) as u32))
    }

    fn dependencies(&self) -> Vec<(Condition, Name)> {
        let mut dependencies = Vec::new();
        for (condition, ids) in Condition::ALL.into_iter().zip([&self.after_ok, &self.after_not_ok, &self.after_any]) {
            dependencies.extend(ids.iter().flatten().map(|id| (condition, id.clone())));
        }
        dependencies.sort_unstable();
        dependencies.dedup();
        dependencies
    }
}

/// What the fullest node has to have, if the tasks are spread as thinly as they may be. For example, 5 tasks of 2
/// processors on 2 nodes put 3 tasks on one node, which needs 6 processors.
fn needs_per_node(needs: Resources, options: &RunOptions, Layout { tasks, nodes }: Layout) -> Resources {
    let nodes = nodes.unwrap_or(tasks);
    let tasks_of_node = tasks.div_ceil(nodes);
    let gpus_of_tasks = options.gpus_per_task.map(|gpus| gpus * tasks_of_node);
    Resources::new(
        needs.processors() / tasks * tasks_of_node,
        options.memory_per_node.unwrap_or(needs.memory().div_ceil(nodes.into())),
        options.gpus_per_node.or(gpus_of_tasks).unwrap_or(needs.gpus().div_ceil(nodes)),
    )
}
