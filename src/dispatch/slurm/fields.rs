//! The forms in which Slurm's commands write records, counts and times.

use crate::scheduling::Time;

/// A line of `scontrol --oneliner show`.
#[derive(Clone, Copy)]
pub(super) struct Record<'a>(pub &'a str);

impl<'a> Record<'a> {
    /// The records that begin with this key. Other lines continue a free text.
    pub fn all(listing: &'a str, key: &'a str) -> impl Iterator<Item = Self> {
        listing.lines().filter(move |line| line.strip_prefix(key).is_some_and(|rest| rest.starts_with('='))).map(Self)
    }

    /// The value of this key, which is empty if the key is missing.
    pub fn text(self, key: &str) -> &'a str {
        value(self.0.split(' '), key).unwrap_or_default()
    }

    pub fn number(self, key: &str) -> Option<u64> {
        self.text(key).parse().ok()
    }
}

/// The value of this key in a list such as `cpu=4,mem=8G`.
pub(super) fn tres<'a>(list: &'a str, key: &str) -> Option<&'a str> {
    value(list.split(','), key)
}

fn value<'a>(mut pairs: impl Iterator<Item = &'a str>, key: &str) -> Option<&'a str> {
    pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
}

/// Reads a count. Slurm may write a large one as `1.50K`.
pub(super) fn count(text: &str) -> Option<u64> {
    scaled(text, "KM")
}

pub(super) fn mebibytes(text: &str) -> Option<u64> {
    scaled(text.trim_end_matches('M'), "GTP")
}

/// Reads a number that may end in one of the `units`, each of which is 1,024 times the one before.
fn scaled(text: &str, units: &str) -> Option<u64> {
    let with_unit = units.chars().zip(1..).find_map(|(unit, power)| Some((text.strip_suffix(unit)?, power)));
    let (number, power) = with_unit.unwrap_or((text, 0));
    number.parse::<f64>().ok().map(|number| (number * 1024_f64.powi(power)) as u64)
}

/// The types of GPU in a list such as `gpu:a100:2(S:0),gpu:4`.
pub(super) fn gpu_types(list: &str) -> impl Iterator<Item = &str> {
    let entries = list.split(',').filter_map(|entry| entry.split('(').next()?.strip_prefix("gpu:"));
    entries.filter_map(|entry| Some(entry.split_once(':')?.0))
}

/// The GPUs in a list such as `gpu:a100:2(IDX:0,2),nic:1`, `gres:gpu` or `gres/gpu=2`.
pub(super) fn gpus(list: &str) -> u64 {
    let mut depth = 0;
    let is_outside_brackets = |letter: &char| {
        depth += i32::from(*letter == '(') - i32::from(*letter == ')');
        depth == 0 && *letter != ')'
    };
    let list: String = list.chars().filter(is_outside_brackets).collect();
    let of_entry = |entry: &str| {
        let mut parts = entry.split([':', '/', '=']).skip_while(|&part| part == "gres");
        (parts.next() == Some("gpu")).then(|| parts.last().and_then(|last| last.parse().ok()).unwrap_or(1))
    };
    list.split(',').filter_map(of_entry).fold(0, u64::saturating_add)
}

/// The seconds in `[[DAYS-]HOURS:]MINUTES:SECONDS`. Words such as `UNLIMITED` have none.
pub(super) fn time_limit(text: &str) -> Option<Time> {
    let parts = text.rsplit([':', '-']).zip([1, 60, 3600, 86_400]);
    parts.map(|(part, seconds)| Some(Time::from(part.parse::<u32>().ok()?) * seconds)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gpus_are_counted_in_every_form() {
        let lists =
            ["gpu:2", "gres:gpu:2", "gres/gpu:a100:2", "gres/gpu=2", "gpu:(null):2(IDX:0,3)", "gpu:a100,gres:gpu"];
        assert_eq!(lists.map(gpus), [2; 6]);
        assert_eq!(gpus("gpu:a100:4(S:0-1),mps:200,gpu:v100:2(S:0)"), 6);
        assert_eq!(["(null)", "N/A", "", "gpumem:8", "gpu:0", "cpu=2"].map(gpus), [0; 6]);
    }

    #[test]
    fn a_gpus_type_is_told_from_its_count() {
        let types = gpu_types("gpu:a100:4(S:0,1),mps:big:200,gpu:2(S:0),gpu:1g.5gb:7");
        assert_eq!(types.collect::<Vec<_>>(), ["a100", "1g.5gb"]);
    }

    #[test]
    fn sizes_and_times_are_read_with_their_units() {
        assert_eq!(["400M", "1.50G", "2T", "7"].map(mebibytes), [400, 1536, 2 << 20, 7].map(Some));
        assert_eq!(["12", "1.50K", "N/A"].map(count), [Some(12), Some(1536), None]);
        assert_eq!(
            ["5:00", "1:00:00", "2-00:00:30", "UNLIMITED"].map(time_limit),
            [Some(300), Some(3600), Some(172_830), None]
        );
    }
}
