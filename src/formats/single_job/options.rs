//! How a single job is to be run. The service stores these with the job, and its cluster reads them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// As it was submitted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct RunOptions {
    /// Whether `/v1/jobs/{id}/script` has a script for it.
    pub has_script: bool,
    /// Whether it came with an environment, which is erased when it has ended.
    pub has_environment: bool,
    pub inherit_environment: bool,
    pub stdout: Option<String>,
    pub stderr: Option<String>,
    pub append: bool,
    pub signal: Option<String>,
    pub tasks: Option<u32>,
    pub nodes: Option<u32>,
    pub tasks_per_node: Option<u32>,
    /// In MiB.
    pub memory_per_node: Option<u64>,
    pub gpus_per_node: Option<u32>,
    pub gpus_per_task: Option<u32>,
    pub exclusive: bool,
    pub features: Option<Vec<String>>,
    /// The indices, for an array and for each of its elements.
    pub array: Option<String>,
}

/// How a job's processors are split, with what its options leave out filled in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub tasks: u32,
    /// `None` if the cluster may choose.
    pub nodes: Option<u32>,
}

impl RunOptions {
    /// Whether they say anything of tasks or nodes.
    pub fn is_split(&self) -> bool {
        self.tasks.or(self.nodes).or(self.tasks_per_node).is_some()
    }

    /// A job with a program of its own has a task on each node. The operator's script has one for each processor.
    pub fn layout(&self, processors: u32, has_own_program: bool) -> Layout {
        let on_each_node = self.tasks_per_node.or(has_own_program.then_some(1));
        let on_all_nodes = on_each_node.map(|tasks| tasks.saturating_mul(self.nodes.unwrap_or(1)));
        let asked = self.tasks.or(on_all_nodes);
        let tasks = asked.unwrap_or(processors);
        let filled_nodes = self.tasks_per_node.map(|per_node| tasks.div_ceil(per_node.max(1)));
        Layout { tasks, nodes: self.nodes.or(filled_nodes).or((asked == Some(1)).then_some(1)) }
    }

    /// About what they take in memory.
    pub fn bytes(&self) -> usize {
        let texts = [&self.stdout, &self.stderr, &self.array].into_iter().flatten();
        texts.chain(self.features.iter().flatten()).map(String::len).sum()
    }
}
