//! A pending Slurm array, whose one row stands for many jobs.

use std::iter::StepBy;
use std::ops::RangeInclusive;

use crate::formats::input::Result;
use crate::formats::single_job::index_range;
use crate::name::quote;

/// For a row of many jobs, the start of their ids and the numbers that end them.
pub(super) type Tasks<'a> = Option<(&'a str, Numbers)>;
type Numbers = Vec<StepBy<RangeInclusive<u32>>>;

/// The array's own id and its tasks, if `id` is like `12_[1-5,8-20:4%2]`.
pub(super) fn tasks(id: &str) -> Result<Tasks<'_>, String> {
    let parts = id.split_once('[').and_then(|(start, list)| Some((start.strip_suffix('_')?, list)));
    let Some((array, list)) = parts.filter(|(array, _)| array.parse::<u32>().is_ok()) else { return Ok(None) };
    // After % comes how many may run at once.
    let list = list.strip_suffix(']').and_then(|list| list.split('%').next());
    let ranges = list.and_then(|list| match list.strip_prefix("0x") {
        Some(mask) => in_mask(mask),
        None => list.split(',').map(index_range).collect(),
    });
    let remedy = "list each task with squeue -r, or run sacct -P with SLURM_BITSTR_LEN=0";
    let ranges = ranges.filter(|ranges| !ranges.is_empty());
    let ranges = ranges.ok_or_else(|| format!("the tasks of {} are cut short or unclear; {remedy}", quote(id)))?;
    Ok(Some((array, ranges)))
}

/// The tasks in a hexadecimal mask with a bit for each, as Slurm's JSON may give them.
fn in_mask(mask: &str) -> Option<Numbers> {
    let mut tasks = Vec::new();
    for (first, digit) in (0..).step_by(4).zip(mask.chars().rev()) {
        let bits = digit.to_digit(16)?;
        tasks.extend((0..4).filter(|bit| bits >> bit & 1 == 1).map(|bit| (first + bit..=first + bit).step_by(1)));
    }
    Some(tasks)
}
