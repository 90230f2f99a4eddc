//! Telling Slurm's job steps, whose work their job already counts, from jobs with a dot in their id.

use std::collections::HashSet;

use super::rows::Sample;
use super::split::cell;
use crate::formats::input::header::Header;
use crate::formats::input::header::vocabulary::Field;

const NAMED_STEPS: [&str; 3] = ["batch", "extern", "interactive"];

/// What follows the dot in an id.
#[derive(Clone, Copy, PartialEq)]
enum Suffix {
    /// `12.batch`, or `12345678.ba+` where sacct cut it.
    Name,
    /// `12.0`: a step, or HTCondor's id, or a number that was saved with decimals.
    Number,
}

pub(super) fn is_slurm_id(id: &str) -> bool {
    id.starts_with(|first: char| first.is_ascii_digit())
        && id.bytes().all(|byte| byte.is_ascii_digit() || b"_+".contains(&byte))
}

/// Splits an id that could be a step's into its job's id and what follows.
fn dotted(id: &str) -> Option<(&str, Suffix)> {
    let (job, step) = id.split_once('.').filter(|(job, _)| is_slurm_id(job))?;
    let is_cut = |start: &str| NAMED_STEPS.iter().any(|name| name.starts_with(start));
    if NAMED_STEPS.contains(&step) || step.strip_suffix('+').is_some_and(is_cut) {
        Some((job, Suffix::Name))
    } else {
        is_slurm_id(step).then_some((job, Suffix::Number))
    }
}

fn is_named_step(id: &str) -> bool {
    matches!(dotted(id), Some((_, Suffix::Name)))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Steps {
    /// A step has a dot in its id. `numbered` says whether `12.0` is a step.
    ById {
        column: usize,
        numbered: bool,
    },
    /// A step is called `batch` or `extern`, or leaves a column empty that jobs fill.
    ByName {
        name: Option<usize>,
        empty: Option<usize>,
    },
    Unmarked,
}

impl Steps {
    pub fn find(header: &Header, id: Option<usize>, sample: &Sample, is_sacct: bool) -> Self {
        // The ids may stand under a header that is not known.
        let with_steps = || sample.0.iter().find_map(|row| row.iter().position(|cell| is_named_step(cell)));
        match id.or_else(with_steps) {
            Some(column) => Self::by_id(column, sample, is_sacct),
            None => Self::by_name(header, sample, is_sacct),
        }
    }

    fn by_id(column: usize, sample: &Sample, is_sacct: bool) -> Self {
        let jobs: HashSet<_> = sample.column(column).filter(|id| is_slurm_id(id)).collect();
        let is_first_step = |id: &str| id.ends_with(".0") || is_named_step(id);
        let has_job = |id: &str| dotted(id).is_some_and(|(job, _)| jobs.contains(job));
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
            Self::ById { column, numbered } => dotted(cell(cells, *column)).is_some_and(|(_, suffix)| {
                *numbered |= suffix == Suffix::Name;
                *numbered
            }),
            Self::ByName { empty: Some(column), .. } => cell(cells, *column).is_empty(),
            Self::ByName { name, .. } => name.is_some_and(|name| ["batch", "extern"].contains(&cell(cells, name))),
            Self::Unmarked => false,
        }
    }
}

/// The job that `id` would be a step of, if it were Slurm's.
pub(super) fn job_of(id: &str) -> Option<&str> {
    dotted(id).map(|(job, _)| job)
}
