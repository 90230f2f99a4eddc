//! Telling Slurm's job steps, whose work their job already counts, from jobs with a dot in their id.

use std::collections::HashSet;

use super::{Sample, cell};
use crate::formats::input::{Field, Header};

const NAMED_STEPS: [&str; 3] = ["batch", "extern", "interactive"];

pub(super) fn is_slurm_id(id: &str) -> bool {
    id.starts_with(|first: char| first.is_ascii_digit())
        && id.bytes().all(|byte| byte.is_ascii_digit() || b"_+".contains(&byte))
}

/// Whether an id is like `12.batch`, or like `12345678.ba+` where sacct cut it.
fn is_named_step(id: &str) -> bool {
    let Some((_, step)) = id.split_once('.').filter(|(job, _)| is_slurm_id(job)) else { return false };
    NAMED_STEPS.iter().any(|name| *name == step || step.strip_suffix('+').is_some_and(|cut| name.starts_with(cut)))
}

/// The job that `id` would be a step of. `12.0` may also be HTCondor's id, or a number that was saved with decimals.
pub(super) fn job_of(id: &str) -> Option<&str> {
    let (job, step) = id.split_once('.')?;
    (is_named_step(id) || (is_slurm_id(job) && is_slurm_id(step))).then_some(job)
}

/// How steps are marked: by a dot in the id, where `numbered` says whether `12.0` is one; or by being called `batch`
/// or `extern`, or leaving a column `empty` that jobs fill.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Steps {
    ById { column: usize, numbered: bool },
    ByName { name: Option<usize>, empty: Option<usize> },
    Unmarked,
}

impl Steps {
    pub fn find(header: &Header, id: Option<usize>, sample: &Sample, is_sacct: bool) -> Self {
        // The ids may stand under a header that is not known.
        let with_steps = || sample.0.iter().find_map(|row| row.iter().position(|cell| is_named_step(cell)));
        let Some(column) = id.or_else(with_steps) else { return Self::by_name(header, sample, is_sacct) };
        let jobs: HashSet<_> = sample.column(column).filter(|id| is_slurm_id(id)).collect();
        let is_first_step = |id: &str| id.ends_with(".0") || is_named_step(id);
        let has_job = |id: &str| job_of(id).is_some_and(|job| jobs.contains(job));
        let numbered =
            (is_sacct && !jobs.is_empty()) || sample.column(column).any(|id| is_first_step(id) && has_job(id));
        // Without their jobs, names like `1.batch` may be those of scripts.
        let are_scripts = !is_sacct && !numbered && sample.column(column).any(is_named_step);
        if are_scripts { Self::Unmarked } else { Self::ById { column, numbered } }
    }

    fn by_name(header: &Header, sample: &Sample, is_sacct: bool) -> Self {
        let name = header.first(Field::JobName).map(|column| column.index);
        let has_name = |step| name.is_some_and(|name| sample.column(name).any(|text| text == step));
        let is_empty_in_steps = |&column: &usize| {
            let texts = || sample.column(column);
            let is_mixed = texts().next().is_some_and(|job| !job.is_empty()) && texts().any(str::is_empty);
            let has_empty_batch = |name| sample.column(name).zip(texts()).any(|row| row == ("batch", ""));
            is_mixed && name.is_none_or(has_empty_batch)
        };
        let empty = header.all(Field::OfWholeJob).map(|column| column.index).find(is_empty_in_steps);
        let are_marked = (has_name("batch") && has_name("extern")) || (is_sacct && name.or(empty).is_some());
        if are_marked { Self::ByName { name, empty } } else { Self::Unmarked }
    }

    /// Whether the file has shown that it has steps, as only Slurm's do.
    pub fn are_evident(self) -> bool {
        matches!(self, Self::ById { numbered: true, .. } | Self::ByName { .. })
    }

    pub fn is_step(&mut self, cells: &[&str]) -> bool {
        match self {
            Self::ById { column, numbered } => {
                *numbered |= is_named_step(cell(cells, *column));
                *numbered && job_of(cell(cells, *column)).is_some()
            }
            Self::ByName { empty: Some(column), .. } => cell(cells, *column).is_empty(),
            Self::ByName { name, .. } => name.is_some_and(|name| ["batch", "extern"].contains(&cell(cells, name))),
            Self::Unmarked => false,
        }
    }
}
