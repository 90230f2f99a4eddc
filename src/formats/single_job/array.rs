//! An array's indices, as Slurm writes them.

use std::iter::StepBy;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::name::quote;

pub(crate) const MAX_ARRAY_SIZE: usize = 50_000;
/// The text of the indices is limited because it comes with each element.
const MAX_BYTES: usize = 16 << 10;

/// An array's indices and its limit, as read from a text like `1-9:2,20%3`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ArrayIndices {
    /// The indices ascend without repeats, and there is at least one.
    pub indices: Vec<u32>,
    /// How many elements may be booked, queued or running at once.
    pub limit: Option<u32>,
}

impl FromStr for ArrayIndices {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.len() > MAX_BYTES {
            return Err("must be at most 16 KiB; write runs of indices as ranges".into());
        }
        let unreadable = || format!("{} is no list of indices; write it like 1-100, 0-8:2 or 1,5,9%2", quote(text));
        let (list, limit) = text.split_once('%').unwrap_or((text, "0"));
        let limit: u32 = limit.parse().map_err(|_| unreadable())?;
        let list = list.strip_prefix('[').and_then(|list| list.strip_suffix(']')).unwrap_or(list);
        let ranges: Vec<_> = list.split(',').map(index_range).collect::<Option<_>>().ok_or_else(unreadable)?;
        let mut indices: Vec<_> = ranges.into_iter().flatten().take(MAX_ARRAY_SIZE + 1).collect();
        if indices.len() > MAX_ARRAY_SIZE {
            return Err(format!("must have at most {MAX_ARRAY_SIZE} indices; split it into several arrays"));
        }
        indices.sort_unstable();
        indices.dedup();
        Ok(Self { indices, limit: Some(limit).filter(|&limit| limit > 0) })
    }
}

impl ArrayIndices {
    /// The distance between the indices if they are evenly spaced, and otherwise 1.
    pub fn step(&self) -> u32 {
        let mut distances = self.indices.windows(2).map(|pair| pair[1] - pair[0]);
        distances.next().filter(|&first| distances.all(|distance| distance == first)).unwrap_or(1)
    }
}

/// Reads `7`, `1-5` or `8-20:4`.
pub(in crate::formats) fn index_range(text: &str) -> Option<StepBy<RangeInclusive<u32>>> {
    let (ends, step) = text.split_once(':').unwrap_or((text, "1"));
    let (first, last) = ends.split_once('-').unwrap_or((ends, ends));
    let range = first.parse().ok()?..=last.parse().ok()?;
    let step = step.parse().ok()?;
    (!range.is_empty() && step > 0).then(|| range.step_by(step))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_ranges_steps_and_a_limit_are_read() {
        for (text, indices, limit, step) in [
            ("0", vec![0], None, 1),
            ("1-9:4%2", vec![1, 5, 9], Some(2), 4),
            ("8,1,2-3,3%0", vec![1, 2, 3, 8], None, 1),
            ("[2,4]", vec![2, 4], None, 2),
        ] {
            let array: ArrayIndices = text.parse().unwrap();
            assert_eq!((array.step(), array.indices, array.limit), (step, indices, limit), "{text}");
        }
        assert_eq!("1-50000".parse::<ArrayIndices>().unwrap().indices.len(), MAX_ARRAY_SIZE);
    }

    #[test]
    fn the_rest_is_refused() {
        for text in ["", "a", "3-1", "1-3:0", "1,", "1-3%", "1-3%-1", "-1", "0-50000", "0-4000000000", "4294967296"] {
            assert!(text.parse::<ArrayIndices>().is_err(), "{text}");
        }
    }
}
