//! `stripsched cancel`

use serde::Deserialize;

use super::Result;
use super::service::{Service, ServiceOptions, as_parameters};
use super::terminal::{summary, tell};
use crate::client::{Outcome, State};
use crate::name::Name;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The jobs, by their ids or numbers
    #[arg(value_parser = Name::new, value_name = "ID")]
    #[arg(required_unless_present = "filter", conflicts_with = "filter")]
    ids: Vec<Name>,
    /// The live batch that the jobs belong to
    #[arg(long, value_parser = Name::new, value_name = "NAME", conflicts_with = "filter")]
    batch: Option<Name>,
    #[command(flatten)]
    filter: Filter,
    #[command(flatten)]
    service: ServiceOptions,
}

#[derive(clap::Args)]
#[group(id = "filter", multiple = true)]
struct Filter {
    /// Cancel all your jobs
    #[arg(long, visible_alias = "me", conflicts_with = "owner")]
    all: bool,
    /// Cancel the jobs with this name; a user's token reaches only its own
    #[arg(short = 'n', long, value_parser = Name::new)]
    name: Option<Name>,
    /// Cancel this owner's jobs
    #[arg(short = 'u', long, visible_alias = "user", value_parser = Name::new, value_name = "NAME")]
    owner: Option<Name>,
    /// Cancel this share's jobs
    #[arg(long, value_parser = Name::new, value_name = "NAME")]
    share: Option<Name>,
}

pub(super) fn run(arguments: Arguments) -> Result {
    let service = arguments.service.connect()?;
    if arguments.ids.is_empty() {
        return cancel_matching(&service, arguments.filter);
    }
    let (jobs, refusals) =
        service.call_for_each(&arguments.ids, arguments.batch.as_deref(), |client, path| client.delete(path))?;
    for job in jobs.iter().filter(|job| job.state == State::Ended && job.outcome != Some(Outcome::Cancelled)) {
        // An array ends as failed if an element had failed before.
        if job.elements.is_none_or(|elements| elements.cancelled == 0) {
            tell(&format!("too late to cancel {}", summary(job)));
        }
    }
    refusals
}

fn cancel_matching(service: &Service, Filter { all, name, mut owner, share }: Filter) -> Result {
    #[derive(Deserialize)]
    struct Answer {
        cancelled: usize,
    }
    if all {
        let no_owner = "--all needs a user/NAME token, which says whose jobs are yours; without one, give --name, --owner or --share";
        owner = Some(Name::trusted(service.me()?.owner.ok_or(no_owner.to_string())?));
    }
    let path = format!("jobs?{}", as_parameters(&[("name", &name), ("owner", &owner), ("share", &share)]));
    let Answer { cancelled } = service.call(|client| client.delete(&path))?;
    tell(&format!("cancelled {cancelled} {}", if cancelled == 1 { "job" } else { "jobs" }));
    Ok(())
}
