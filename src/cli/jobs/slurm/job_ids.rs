//! Jobs as Slurm's commands name them.

use std::str::FromStr;

use crate::client::Job;
use crate::formats::{ArrayIndices, hostlist};
use crate::name::quote;

/// A job, elements of an array or a step, like `7`, `7_3`, `7_[1-5]` or `7.0`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct JobId {
    pub number: u32,
    /// The indices of the named elements. `None` for a job, or for all of an array.
    pub indices: Option<Vec<u32>>,
    /// The service knows nothing of a job's steps. Its script, `batch`, stands for the job.
    pub is_step: bool,
}

impl FromStr for JobId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let invalid =
            || format!("Invalid job id {}; write it like 67108864, 67108864_3 or 67108864_[1-5]", quote(text));
        let (job, step) = text.split_once('.').unzip();
        let job = job.unwrap_or(text);
        let (number, indices) = job.split_once('_').unwrap_or((job, "*"));
        // `squeue` prints an array's limit inside the brackets.
        let indices = indices.strip_prefix('[').and_then(|list| list.strip_suffix(']')).unwrap_or(indices);
        let indices = (indices != "*").then(|| indices.parse::<ArrayIndices>()).transpose().map_err(|_| invalid())?;
        Ok(Self {
            number: number.parse().map_err(|_| invalid())?,
            indices: indices.map(|array| array.indices),
            is_step: step.is_some_and(|step| step != "batch"),
        })
    }
}

/// One or more ids, with commas between. An empty list is an error, or a script's unset variable would name every job.
#[derive(Clone)]
pub(super) struct JobIds(Vec<JobId>);

impl JobIds {
    pub fn joined(lists: &[Self]) -> Vec<JobId> {
        lists.iter().flat_map(|list| list.0.clone()).collect()
    }
}

impl FromStr for JobIds {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        let ids = hostlist::items(list.trim().trim_end_matches(','));
        ids.map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

/// A job's id in Slurm's form: `7`, `7_3` for an element, or `7_*` for an array.
pub(super) fn id_of(job: &Job) -> String {
    let number = job.array_number.or(job.number).unwrap_or_default();
    match (job.array_index, job.elements) {
        (Some(index), _) => format!("{number}_{index}"),
        (None, Some(_)) => format!("{number}_*"),
        (None, None) => number.to_string(),
    }
}

/// Ascending indices as Slurm writes them, like `1-5,9`, or `0-20:4` if they are many and evenly spaced.
pub(super) fn ranges(indices: &[u32]) -> String {
    let step = ArrayIndices { indices: indices.into(), limit: None }.step();
    if let [first, _, _, _, _, .., last] = indices
        && step > 1
        && last - first > 10
    {
        return format!("{first}-{last}:{step}");
    }
    let range = |run: &[u32]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    indices.chunk_by(|one, next| next - one == 1).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_has_jobs_elements_and_steps() {
        let ids = "7,8_*,9_3,9_[1,4-5%2],7.0,".parse::<JobIds>().unwrap().0;
        let indices: Vec<_> = ids.iter().map(|id| (id.number, id.indices.as_deref(), id.is_step)).collect();
        let expected = [(7, None), (8, None), (9, Some(&[3][..])), (9, Some(&[1, 4, 5]))];
        assert_eq!(indices[..4], expected.map(|(number, indices)| (number, indices, false)));
        assert_eq!(indices[4], (7, None, true));
        for text in ["", ",", "7,,8", "x", "7_", "7_[1", "-1", "99999999999", "7_[1-4000000000]"] {
            assert!(text.parse::<JobIds>().is_err(), "{text}");
        }
    }

    #[test]
    fn indices_are_written_as_ranges() {
        let lists: [&[u32]; 4] = [&[4], &[1, 2, 3, 7, 9, 10], &[1, 3, 5], &[0, 4, 8, 12, 16, 20]];
        assert_eq!(lists.map(ranges), ["4", "1-3,7,9-10", "1,3,5", "0-20:4"]);
    }
}
