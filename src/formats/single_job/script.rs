//! The parts of a job that can hold secrets.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checking::{Flaw, first_of};

pub(crate) const MAX_LOG_BYTES: usize = 16 << 10;
pub(crate) const MAX_SCRIPT_BYTES: usize = 256 << 10;
const MAX_ARGUMENT_BYTES: usize = 64 << 10;
const MAX_ENVIRONMENT_BYTES: usize = 256 << 10;

pub(crate) type Environment = BTreeMap<String, String>;

/// A job's script and environment. Each is null if the job came without it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct JobScript {
    #[schema(required)]
    pub script: Option<String>,
    #[schema(required)]
    pub arguments: Option<Vec<String>>,
    /// The job's environment variables. Null once the job has ended.
    #[schema(required, value_type = Option<BTreeMap<String, String>>)]
    pub environment: Option<Environment>,
}

impl JobScript {
    /// The size of the script, its arguments and its environment. An empty environment counts as one byte.
    pub fn bytes(&self) -> usize {
        self.script_bytes() + self.argument_bytes() + self.environment_bytes() + usize::from(self.environment.is_some())
    }

    fn script_bytes(&self) -> usize {
        self.script.as_ref().map_or(0, String::len)
    }

    fn argument_bytes(&self) -> usize {
        self.arguments.iter().flatten().map(|argument| argument.len() + 1).sum()
    }

    fn environment_bytes(&self) -> usize {
        self.environment.iter().flatten().map(|(name, value)| name.len() + value.len() + 1).sum()
    }

    /// Checks the script, its arguments and its environment. No message quotes them, as they can hold secrets.
    pub(super) fn check(&self) -> Result<(), Flaw> {
        let first_line = self.script.as_ref().map(|script| script.split('\n').next().unwrap_or_default());
        let names_a_program = |line: &str| line.strip_prefix("#!").is_some_and(|rest| !rest.trim().is_empty());
        let variables = || self.environment.iter().flatten();
        first_of([
            (
                first_line.is_some_and(|line| !names_a_program(line)),
                "script",
                "must start with #! and the path of its interpreter, like #!/bin/bash",
            ),
            (
                first_line.is_some_and(|line| line.contains('\r')),
                "script",
                "has Windows or old Mac line ends; save it with Unix ones",
            ),
            (self.script.iter().any(|script| script.contains('\0')), "script", "must not hold a NUL character"),
            (self.script_bytes() > MAX_SCRIPT_BYTES, "script", "must be at most 256 KiB"),
            (self.arguments.is_some() && self.script.is_none(), "arguments", "are for a script"),
            (
                self.arguments.iter().flatten().any(|argument| argument.contains('\0')),
                "arguments",
                "must not hold a NUL character",
            ),
            (self.argument_bytes() > MAX_ARGUMENT_BYTES, "arguments", "must be at most 64 KiB"),
            (
                variables().any(|(name, _)| name.is_empty() || name.contains(['=', '\0'])),
                "environment",
                "has a name that is empty, or holds = or a NUL character",
            ),
            (variables().any(|(_, value)| value.contains('\0')), "environment", "must not hold a NUL character"),
            (self.environment_bytes() > MAX_ENVIRONMENT_BYTES, "environment", "must be at most 256 KiB"),
        ])
    }
}
