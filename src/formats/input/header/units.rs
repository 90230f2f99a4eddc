//! Units of time in headers.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub name: &'static str,
    pub seconds: f64,
}

pub(crate) const MICROSECONDS: Unit = Unit { name: "microseconds", seconds: 1e-6 };
pub(crate) const MILLISECONDS: Unit = Unit { name: "milliseconds", seconds: 0.001 };
pub(crate) const SECONDS: Unit = Unit { name: "seconds", seconds: 1.0 };
pub(crate) const MINUTES: Unit = Unit { name: "minutes", seconds: 60.0 };
pub(crate) const HOURS: Unit = Unit { name: "hours", seconds: 3600.0 };
pub(crate) const DAYS: Unit = Unit { name: "days", seconds: 86_400.0 };

/// The words that name a unit anywhere in a header, and those that do only at its end, as `min` does.
const WORDS: [(Unit, &[&str], &[&str]); 7] = [
    (MICROSECONDS, &["micros", "microseconds", "usec", "usecs", "µsec"], &["µs", "μs", "us", "microsecond"]),
    (MILLISECONDS, &["millis", "milliseconds", "msec", "msecs"], &["ms", "millisecond"]),
    (SECONDS, &["secs", "seconds", "sec"], &["s", "second", "hhmmss"]),
    (MINUTES, &["mins", "minutes"], &["m", "min", "minute"]),
    (HOURS, &["hrs", "hours"], &["h", "hr", "hour"]),
    (DAYS, &["days"], &["d", "day"]),
    (Unit { name: "weeks", seconds: 604_800.0 }, &["weeks"], &["w", "wk", "wks", "week"]),
];

/// The two ways to read `2:30`, each with the seconds that its second part counts.
pub(crate) const HOURS_MINUTES: Unit = Unit { name: "hours:minutes", seconds: 60.0 };
pub(crate) const MINUTES_SECONDS: Unit = Unit { name: "minutes:seconds", seconds: 1.0 };

impl Unit {
    /// The unit that a normalised word such as `ms` or `inminutes` names.
    pub fn named(ending: &str) -> Option<Self> {
        let word = ending.strip_prefix("in").unwrap_or(ending);
        WORDS.iter().find(|(_, long, short)| long.contains(&word) || short.contains(&word)).map(|&(unit, ..)| unit)
    }

    /// Whether the end of a normalised header only says how its times are written.
    pub fn is_ending(ending: &str) -> bool {
        Self::named(ending).is_some() || ["hhmm", "hmm", "mmss", "hmmss", "dhhmmss", "ddhhmmss"].contains(&ending)
    }

    /// The unit in a title such as `Run Time (h)`, `est_minutes_per_run` or `estHours`.
    pub fn in_header(header: &str) -> Option<Self> {
        let words = words(header);
        let inside = |word: &String| WORDS.iter().find(|(_, long, _)| long.contains(&word.as_str()));
        let last = words.last().filter(|_| !matches!(&words[..], [.., before, _] if before == "per"));
        last.and_then(|word| Self::named(word)).or_else(|| words.iter().find_map(inside).map(|&(unit, ..)| unit))
    }

    pub fn times(self, count: f64) -> f64 {
        // 0.07 hours is 252 seconds, not the 252.00000000000003 that would round up to 253.
        if self.seconds == 1.0 { count } else { (count * self.seconds * 1e6).round() / 1e6 }
    }

    /// The way to read `2:30` under a title such as `Duration (hh:mm)` or `walltime_mmss`.
    pub fn of_clock(header: &str) -> Option<Self> {
        let letters = words(header).concat();
        let has_seconds = letters.ends_with("mmss") && !letters.ends_with("hmmss");
        if letters.ends_with("hmm") { Some(HOURS_MINUTES) } else { has_seconds.then_some(MINUTES_SECONDS) }
    }
}

/// A title's words, in lower case. A capital starts a word if small letters stand on both sides of it.
pub(super) fn words(header: &str) -> Vec<String> {
    let characters: Vec<_> = header.chars().collect();
    let is_small = |index: usize| characters.get(index).is_some_and(|character| character.is_lowercase());
    let mut spaced = String::new();
    for (index, character) in characters.iter().enumerate() {
        if character.is_uppercase() && is_small(index.wrapping_sub(1)) && is_small(index + 1) {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(String::from).collect()
}
