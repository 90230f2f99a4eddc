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
            let is_given = |number: &String| arguments.ids.iter().any(|id| **id == **number);
            let number = job.number.map(|number| number.to_string()).filter(is_given);
            let as_given = number.as_ref().unwrap_or(&job.id);
            return Err(format!("{as_given} is an array; name one of its elements, like {as_given}_INDEX").into());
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
