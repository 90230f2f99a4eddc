//! The options by which `squeue`, `sacct` and `scancel` choose jobs.

use clap::{Arg, ArgAction};

use super::clusters::Clusters;
use super::names::NOBODY;
use super::selection::Selection;
use super::states::JobStates;
use super::variable;
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::name::Name;

// Each command has its own letters for some of these. No value may be empty, or a script's unset variable would name
// every job.
#[derive(clap::Args)]
pub(super) struct Filters {
    /// Only these users' jobs; your login name stands for your token's owner
    #[arg(short = 'u', long, aliases = ["users", "uid"], value_delimiter = ',', value_parser = Name::new, value_name = "NAMES")]
    user: Vec<Name>,
    /// Only your jobs
    #[arg(long)]
    me: bool,
    /// Only these shares' jobs
    #[arg(short = 'A', long, alias = "accounts", value_delimiter = ',', value_parser = Name::new, value_name = "SHARES")]
    account: Vec<Name>,
    /// Only the jobs with these names
    #[arg(long, value_delimiter = ',', value_parser = Name::new, value_name = "NAMES")]
    name: Vec<Name>,
    /// Only the jobs in these states, like PD,RUNNING or all
    #[arg(long, alias = "state")]
    states: Vec<JobStates>,
    /// Only the jobs of these clusters, or of those with these features
    #[arg(long, alias = "partitions", value_parser = Name::new, value_name = "NAMES")]
    partition: Vec<Name>,
    /// The same as --partition
    #[arg(short = 'M', long, alias = "cluster", value_parser = Name::new, value_name = "NAMES")]
    pub clusters: Vec<Name>,
}

/// Gives a filter its letter in `squeue` and `scancel`, where an option that is given again replaces the first.
pub(super) fn as_in_squeue(option: Arg) -> Arg {
    match option.get_id().as_str() {
        "name" => option.short('n').action(ArgAction::Set),
        "states" => option.short('t').action(ArgAction::Set),
        "partition" => option.short('p').action(ArgAction::Set),
        "user" | "account" | "clusters" => option.action(ArgAction::Set),
        _ => option,
    }
}

impl Filters {
    pub fn names_users(&self) -> bool {
        self.me || !self.user.is_empty()
    }

    /// Whether any filter chooses jobs. `--clusters` does not count, as it only says where to look.
    pub fn names_jobs(&self) -> bool {
        let lists = [&self.account, &self.name, &self.partition];
        self.names_users() || !self.states.is_empty() || lists.iter().any(|list| !list.is_empty())
    }

    pub fn selection(&self, service: &Service) -> Result<Selection> {
        let lists = [&self.partition, &self.clusters].into_iter().filter(|lists| !lists.is_empty());
        let lists: Vec<_> = lists.map(|lists| lists.join(",")).filter(|list| list != "all").collect();
        let clusters = if lists.is_empty() { None } else { Some(Clusters::of(service)?.named_by_each(&lists)?) };
        Ok(Selection {
            owners: self.owners(service)?,
            shares: self.account.clone(),
            names: self.name.clone(),
            states: self.states.iter().flat_map(|states| states.0.clone()).collect(),
            clusters,
            ..Selection::default()
        })
    }

    fn owners(&self, service: &Service) -> Result<Vec<String>> {
        let mut owners: Vec<_> = self.user.iter().map(Name::to_string).collect();
        if self.me || owners.iter().any(|name| is_own_login(name)) {
            let own = service.me()?.owner;
            // For a token without an owner, the login name can still be an owner's.
            if own.is_some() {
                owners.retain(|name| !is_own_login(name));
            }
            owners.push(own.unwrap_or(NOBODY.into()));
        }
        Ok(owners)
    }
}

fn is_own_login(name: &str) -> bool {
    #[cfg(target_os = "linux")]
    if name.parse() == Ok(rustix::process::getuid().as_raw()) {
        return true;
    }
    [whoami::username().ok(), variable("USER"), variable("LOGNAME")].iter().flatten().any(|own| own == name)
}
