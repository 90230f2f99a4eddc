//! How a single job is to be run. The service stores these options with the job, and its cluster reads them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How a job is to be run, as it was submitted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct RunOptions {
    /// Whether `/v1/jobs/{id}/script` has a script for the job.
    pub has_script: bool,
    /// Whether the job came with an environment. The environment is erased when the job has ended.
    pub has_environment: bool,
    pub inherit_environment: bool,
    pub stdout: Option<String>,
    pub stderr: Option<String>,
    pub append: bool,
    pub signal: Option<String>,
    pub tasks: Option<u32>,
    pub nodes: Option<u32>,
    pub tasks_per_node: Option<u32>,
    /// The job's memory on each node, in MiB.
    pub memory_per_node: Option<u64>,
    pub gpus_per_node: Option<u32>,
    pub gpus_per_task: Option<u32>,
    pub exclusive: bool,
    pub features: Option<Vec<String>>,
    /// The indices of an array as submitted. The array and each of its elements have them.
    pub array: Option<String>,
}

/// How a job's processors are split, with what its options leave out filled in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub tasks: u32,
    /// The number of nodes, or `None` if the cluster may choose it.
    pub nodes: Option<u32>,
}

impl RunOptions {
    /// Whether the options say anything of tasks or nodes.
    pub fn is_split(&self) -> bool {
        self.tasks.or(self.nodes).or(self.tasks_per_node).is_some()
    }

    /// Fills in the job's tasks and nodes. By default, a job with a program of its own has a task on each node, and a
    /// job that runs the operator's script has a task for each processor.
    pub fn layout(&self, processors: u32, has_own_program: bool) -> Layout {
        let on_each_node = self.tasks_per_node.or(has_own_program.then_some(1));
        let on_all_nodes = on_each_node.map(|tasks| tasks.saturating_mul(self.nodes.unwrap_or(1)));
        let asked = self.tasks.or(on_all_nodes);
        let tasks = asked.unwrap_or(processors);
        let filled_nodes = self.tasks_per_node.map(|per_node| tasks.div_ceil(per_node.max(1)));
        Layout { tasks, nodes: self.nodes.or(filled_nodes).or((asked == Some(1)).then_some(1)) }
    }

    /// About how many bytes the options take in memory.
    pub fn bytes(&self) -> usize {
        let texts = [&self.stdout, &self.stderr, &self.array].into_iter().flatten();
        texts.chain(self.features.iter().flatten()).map(String::len).sum()
    }
}
