//! `stripsched logs`

use super::terminal::{printable, summary, tell};
use super::{Result, SingleJobs};
use crate::cli::print;
use crate::client::escaped;

pub(super) fn run(arguments: &SingleJobs) -> Result {
    let service = arguments.service.connect()?;
    let (jobs, refusals) = service.call_for_each(&arguments.ids, None, |client, path| client.get(path))?;
    for job in &jobs {
        if job.elements.is_some() {
            return Err(format!("{0} is an array; name one of its elements, like {0}_INDEX", job.id).into());
        }
        let log = service.call(|client| client.get_text(&format!("jobs/{}/log", escaped(&job.id))))?;
        if arguments.ids.len() > 1 {
            print(&format!("==> {} <==\n", printable(&job.id)))?;
        }
        if log.is_empty() {
            tell(&format!("no output has come of {}", summary(job)));
        }
        print(&as_lines(&log))?;
    }
    refusals
}

/// A progress bar's carriage returns become line breaks, and other control codes but tabs are escaped.
fn as_lines(log: &str) -> String {
    let lines = log.lines().flat_map(|line| line.split('\r'));
    lines.map(|line| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n").collect()
}
