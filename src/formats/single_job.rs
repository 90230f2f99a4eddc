//! A single job as users describe it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Gpus, Memory, Metadata, Moment, Processors, Seconds};
use crate::name::Name;
use crate::scheduling::Resources;

/// The limit for a command and its directory together.
const MAX_COMMAND_BYTES: usize = 16 << 10;
/// A waiting job's list stays in memory.
const MAX_CLUSTER_LIST_BYTES: usize = 2 << 10;

/// A job to be booked at once.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewSingleJob, example = json!({"id": "align-7", "processors": 4, "duration": "1h", "memory": "8G"}))]
pub(crate) struct SingleJobRequest {
    /// It makes retries safe. Generated if absent.
    pub id: Option<Name>,
    #[schema(inline)]
    pub processors: Processors,
    #[schema(inline)]
    pub duration: Seconds,
    /// For the whole job.
    #[schema(inline)]
    pub memory: Option<Memory>,
    #[schema(inline)]
    pub gpus: Option<Gpus>,
    /// The only clusters that it may run on, in at most 2 KiB of names.
    #[schema(min_items = 1)]
    pub clusters: Option<Vec<Name>>,
    pub not_before: Option<Moment>,
    /// What it counts against, so that middleware can act for its own users. It gives no rights. A `user` token's job
    /// has its owner's.
    pub share: Option<Name>,
    /// A program and its arguments, for the dispatcher. With `directory`, at most 16 KiB.
    #[schema(value_type = Option<Vec<String>>, min_items = 1)]
    pub command: Option<Command>,
    /// Where the command runs.
    #[schema(min_length = 1)]
    pub directory: Option<String>,
    /// Comes back with the job.
    pub metadata: Option<Metadata>,
    /// The time of the submission; now if absent.
    pub at: Option<Moment>,
}

impl SingleJobRequest {
    pub fn needs(&self) -> Resources {
        Resources::new(self.processors.0, self.memory.map_or(0, |memory| memory.0), self.gpus.map_or(0, |gpus| gpus.0))
    }

    /// The field that is wrong whatever the grid is like, and why.
    pub fn flaw(&self) -> Option<(&'static str, &'static str)> {
        let (arguments, directory) = (self.command.as_ref().map(|command| &command.0), self.directory.as_deref());
        let command_bytes = self.command.as_ref().map_or(0, Command::bytes) + directory.map_or(0, str::len);
        let list_bytes: usize = self.clusters.iter().flatten().map(|name| name.len() + 1).sum();
        let flaws = [
            (matches!(self.id.as_deref(), Some("." | "..")), ("id", "must not be . or .., which no URL can name")),
            (
                matches!(self.share.as_deref(), Some("." | "..")),
                ("share", "must not be . or .., which no URL can name"),
            ),
            (
                self.clusters.as_ref().is_some_and(Vec::is_empty),
                ("clusters", "is empty; name at least one, or leave it out"),
            ),
            (list_bytes > MAX_CLUSTER_LIST_BYTES, ("clusters", "must be at most 2 KiB of names")),
            (
                arguments.is_some_and(|all| all.first().is_none_or(String::is_empty)),
                ("command", "must start with a program"),
            ),
            (
                arguments.is_some_and(|all| all.iter().any(|one| one.contains('\0'))),
                ("command", "must not hold a NUL character"),
            ),
            (
                directory.is_some_and(|path| path.is_empty() || path.contains('\0')),
                ("directory", "must be a path, without a NUL character"),
            ),
            (command_bytes > MAX_COMMAND_BYTES, ("command", "must be at most 16 KiB together with directory")),
        ];
        flaws.into_iter().find_map(|(applies, flaw)| applies.then_some(flaw))
    }
}

/// A program and its arguments. No shell reads them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command(Vec<String>);

impl Command {
    /// The arguments' length, with one byte between them so that empty ones count too.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|argument| argument.len() + 1).sum::<usize>().saturating_sub(1)
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("strings can be written")
    }
}
