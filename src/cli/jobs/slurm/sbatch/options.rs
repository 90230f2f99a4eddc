//! The options of `sbatch`, in one table for its command line, its variables and a script's `#SBATCH` lines.

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::name::quote;

#[derive(Clone, Copy, PartialEq)]
enum Takes {
    Nothing,
    /// The option needs a value, which has this name in the help.
    Value(&'static str),
    /// The option may have a value, which has to follow `=`.
    OptionalValue,
}

struct Definition {
    long: &'static str,
    short: Option<char>,
    takes: Takes,
    /// What follows `SBATCH_` in the variable that sets the option.
    variable: Option<&'static str>,
    /// The help text. `None` for an option that is left to each cluster's site.
    help: Option<&'static str>,
}

const fn flag(long: &'static str, help: &'static str) -> Definition {
    Definition { long, short: None, takes: Takes::Nothing, variable: None, help: Some(help) }
}

const fn option(long: &'static str, value: &'static str, help: &'static str) -> Definition {
    Definition { takes: Takes::Value(value), ..flag(long, help) }
}

const fn ignored(long: &'static str) -> Definition {
    Definition { help: None, ..option(long, "VALUE", "") }
}

impl Definition {
    const fn short(self, short: char) -> Self {
        Self { short: Some(short), ..self }
    }

    const fn variable(self, variable: &'static str) -> Self {
        Self { variable: Some(variable), ..self }
    }

    const fn taking(self, takes: Takes) -> Self {
        Self { takes, ..self }
    }

    fn argument(&self) -> Arg {
        let aliases = ALIASES.iter().filter(|(_, long)| *long == self.long).map(|&(alias, _)| alias);
        let argument = Arg::new(self.long).long(self.long).short(self.short).aliases(aliases);
        let argument = argument.action(ArgAction::Append).value_parser(value_parser!(String));
        let argument = match self.takes {
            Takes::Nothing => argument.num_args(0).default_missing_value(""),
            Takes::Value(name) => argument.value_name(name).allow_hyphen_values(true),
            Takes::OptionalValue => {
                argument.value_name("VALUE").num_args(0..=1).require_equals(true).default_missing_value("")
            }
        };
        argument.help(self.help).hide(self.help.is_none())
    }
}

const OPTIONS: &[Definition] = &[
    option("array", "INDICES", "Run it once for each index, like 1-100%10").short('a').variable("ARRAY_INX"),
    option("begin", "TIME", "Start no earlier than this, like 16:00 or now+1hour").short('b'),
    option("chdir", "PATH", "Where it runs [default: the current directory]").short('D'),
    option("clusters", "NAMES", "Run on one of these clusters, or on one with one of these features")
        .short('M')
        .variable("CLUSTERS"),
    option("comment", "TEXT", "Kept in the job's metadata"),
    option("constraint", "FEATURES", "Run on nodes with these features, like ib&skylake")
        .short('C')
        .variable("CONSTRAINT"),
    option("cpus-per-gpu", "N", "Processors for each GPU").variable("CPUS_PER_GPU"),
    option("cpus-per-task", "N", "Processors for each task").short('c'),
    option("dependency", "LIST", "Wait for other jobs, like afterok:N:M,afterany:K").short('d'),
    option("error", "PATH", "The file for its standard error [default: that of its output]")
        .short('e')
        .variable("ERROR"),
    flag("exclusive", "Share its nodes with no other job").taking(Takes::OptionalValue).variable("EXCLUSIVE"),
    option("export", "VARIABLES", "Which variables it gets: ALL, NONE, or names and NAME=VALUE [default: ALL]")
        .variable("EXPORT"),
    option("gpus", "[TYPE:]N", "GPUs for the whole job").short('G').variable("GPUS"),
    option("gpus-per-node", "[TYPE:]N", "GPUs for each node").variable("GPUS_PER_NODE"),
    option("gpus-per-task", "[TYPE:]N", "GPUs for each task").variable("GPUS_PER_TASK"),
    option("gres", "gpu[:TYPE][:N]", "GPUs for each node").variable("GRES"),
    flag("hold", "Wait to be released").short('H'),
    flag("ignore-pbs", "Do not warn of #PBS and #BSUB lines").variable("IGNORE_PBS"),
    option("job-name", "NAME", "Its name [default: the script's]").short('J').variable("JOB_NAME"),
    option("kill-on-invalid-dep", "yes", "Cancel it if a dependency can no longer be met, as is always done"),
    option("mem", "SIZE", "Memory for each node, like 8G; 0 is all of it").variable("MEM_PER_NODE"),
    option("mem-per-cpu", "SIZE", "Memory for each processor").variable("MEM_PER_CPU"),
    option("mem-per-gpu", "SIZE", "Memory for each GPU").variable("MEM_PER_GPU"),
    flag("no-requeue", "Do not run it again after a node's failure or a preemption").variable("NO_REQUEUE"),
    option("nodes", "N[-M]", "How many nodes it gets").short('N'),
    option("ntasks", "N", "How many tasks it has").short('n'),
    option("ntasks-per-gpu", "N", "Tasks for each GPU"),
    option("ntasks-per-node", "N", "Tasks on each node"),
    option("open-mode", "MODE", "append to its files, or truncate them [default: truncate]").variable("OPEN_MODE"),
    option("output", "PATH", "The file for its output [default: slurm-%j.out, or slurm-%A_%a.out]")
        .short('o')
        .variable("OUTPUT"),
    flag("parsable", "Print only the job's number"),
    option("partition", "NAMES", "The same as --clusters").short('p').variable("PARTITION"),
    flag("quiet", "Print only errors and warnings").short('Q'),
    flag("requeue", "Run it again after a node's failure or a preemption, as is the default").variable("REQUEUE"),
    option("signal", "[B:]SIGNAL[@SECONDS]", "Signal it before its time is over").variable("SIGNAL"),
    option("time", "TIME", "The longest that it may run, like 90, 1:30:00 or 2-12").short('t').variable("TIMELIMIT"),
    flag("verbose", "Say where and when it will run").short('v'),
    flag("wait", "Wait until it has ended, and exit as it did").short('W').variable("WAIT"),
    option("wrap", "COMMAND", "Run this shell command instead of a script"),
    ignored("account").short('A').variable("ACCOUNT"),
    ignored("acctg-freq"),
    ignored("contiguous").taking(Takes::Nothing),
    ignored("cores-per-socket"),
    ignored("cpu-freq"),
    ignored("distribution").short('m').variable("DISTRIBUTION"),
    ignored("exclude").short('x'),
    ignored("get-user-env").taking(Takes::OptionalValue),
    ignored("gpu-bind"),
    ignored("gpu-freq"),
    ignored("gres-flags"),
    ignored("hint").variable("HINT"),
    ignored("mail-type"),
    ignored("mail-user"),
    ignored("mcs-label"),
    ignored("mem-bind"),
    ignored("network"),
    ignored("nice").taking(Takes::OptionalValue),
    ignored("nodefile").short('F'),
    ignored("nodelist").short('w'),
    ignored("ntasks-per-core"),
    ignored("ntasks-per-socket"),
    ignored("oversubscribe").short('s').taking(Takes::Nothing),
    ignored("prefer"),
    ignored("priority"),
    ignored("profile"),
    ignored("propagate").taking(Takes::OptionalValue),
    ignored("qos").short('q').variable("QOS"),
    ignored("reservation").variable("RESERVATION"),
    ignored("sockets-per-node"),
    ignored("spread-job").taking(Takes::Nothing),
    ignored("switches"),
    ignored("threads-per-core"),
    ignored("time-min"),
    ignored("use-min-nodes").taking(Takes::Nothing),
    ignored("wait-all-nodes"),
    ignored("wckey").variable("WCKEY"),
];

const ALIASES: [(&str, &str); 3] =
    [("cluster", "clusters"), ("tasks-per-node", "ntasks-per-node"), ("workdir", "chdir")];
/// Of each of these sets, only the last option holds.
const RIVALS: [&[&str]; 2] = [&["mem", "mem-per-cpu", "mem-per-gpu"], &["no-requeue", "requeue"]];
const STRAY_WORDS: &str = "stray words";

/// Options by their long names, in the order in which they were given. An option without a value has an empty text.
#[derive(Clone, Debug, Default)]
pub(super) struct Options(Vec<(&'static str, String)>);

impl Options {
    /// Reads the options from the words of a script's `#SBATCH` lines.
    pub fn of_directives(words: Vec<String>) -> Result<Self, String> {
        let command = Command::new("sbatch").no_binary_name(true).disable_help_flag(true);
        let command = <Self as clap::Args>::augment_args(command).arg(Arg::new(STRAY_WORDS).action(ArgAction::Append));
        let matches = command.try_get_matches_from(words).map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().next().unwrap_or_default().trim_start_matches("error: ");
            format!("cannot take the script's #SBATCH lines: {cause}; see stripsched sbatch --help")
        })?;
        if let Some(words) = matches.get_many::<String>(STRAY_WORDS) {
            let words = words.map(String::as_str).collect::<Vec<_>>().join(" ");
            return Err(format!("the script's #SBATCH lines have {}, which belongs to no option", quote(&words)));
        }
        Ok(Self::of_matches(&matches))
    }

    /// Reads the options from the variables that Slurm's `sbatch` reads too.
    pub fn of_variables() -> Self {
        let given = OPTIONS.iter().filter_map(|option| {
            let value = std::env::var(format!("SBATCH_{}", option.variable?)).ok()?;
            let is_off = match option.takes {
                Takes::Value(_) => value.is_empty(),
                Takes::Nothing | Takes::OptionalValue => matches!(&*value, "0" | "no"),
            };
            (!is_off).then_some((option.long, value))
        });
        Self(given.collect())
    }

    fn of_matches(matches: &ArgMatches) -> Self {
        let mut given = Vec::new();
        for option in OPTIONS {
            let places = matches.indices_of(option.long).into_iter().flatten();
            let values = matches.get_many::<String>(option.long).into_iter().flatten();
            given.extend(places.zip(values).map(|(place, value)| (place, option.long, value.clone())));
        }
        given.sort();
        Self(given.into_iter().map(|(_, long, value)| (long, value)).collect())
    }

    pub fn overridden_by(mut self, later: Self) -> Self {
        self.0.extend(later.0);
        self
    }

    pub fn get(&self, long: &str) -> Option<&str> {
        debug_assert!(OPTIONS.iter().any(|option| option.long == long), "there is no option {long}");
        let own = [long];
        let rivals = RIVALS.iter().copied().find(|rivals| rivals.contains(&long)).unwrap_or(&own);
        let (last, value) = self.0.iter().rfind(|(given, _)| rivals.contains(given))?;
        (*last == long).then_some(value)
    }

    pub fn has(&self, long: &str) -> bool {
        self.get(long).is_some()
    }

    /// Reads an option's value, if the option is given. An error names the option and its value.
    pub fn read<T>(&self, long: &str, read: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>, String> {
        self.get(long)
            .map(|value| read(value).map_err(|cause| format!("--{long}={}: {cause}", quote(value))))
            .transpose()
    }

    /// The options that are given, but are left to each cluster's site.
    pub fn ignored(&self) -> Vec<String> {
        let ignored = OPTIONS.iter().filter(|option| option.help.is_none() && self.has(option.long));
        ignored.map(|option| format!("--{}", option.long)).collect()
    }
}

impl clap::Args for Options {
    fn augment_args(command: Command) -> Command {
        command.infer_long_args(true).args(OPTIONS.iter().map(Definition::argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Options {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self::of_matches(matches))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0.extend(Self::of_matches(matches).0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_each_option_under_what_is_done_with_it() {
        let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/scripts.md")).unwrap();
        let options = manual.split("\n## ").find(|section| section.starts_with("Options")).unwrap();
        let (honoured, ignored) = options.split_once("Each site decides").unwrap();
        for option in OPTIONS {
            let part = if option.help.is_some() { honoured } else { ignored };
            assert!(part.contains(&format!("`--{}`", option.long)), "{}", option.long);
        }
    }
}
