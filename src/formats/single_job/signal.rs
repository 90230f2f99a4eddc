//! Signals by their names, and the one that warns a job of its time limit.

use std::str::FromStr;

use crate::name::quote;

const DEFAULT_SECONDS_BEFORE: u16 = 60;
/// The highest signal that a job can be sent. The numbers above it are the real-time signals.
const LAST_SIGNAL: u8 = 31;
/// The signals' names, with the numbers that they have on Linux.
const NAMES: [(&str, u8); 17] = [
    ("HUP", 1),
    ("INT", 2),
    ("QUIT", 3),
    ("ABRT", 6),
    ("KILL", 9),
    ("USR1", 10),
    ("USR2", 12),
    ("PIPE", 13),
    ("ALRM", 14),
    ("TERM", 15),
    ("CONT", 18),
    ("STOP", 19),
    ("TSTP", 20),
    ("TTIN", 21),
    ("TTOU", 22),
    ("URG", 23),
    ("XCPU", 24),
];

/// The number of a signal that is written like `USR1`, `sigusr1` or `10`.
pub(crate) fn signal_number(text: &str) -> Result<u8, String> {
    let name = text.to_ascii_uppercase();
    let named = NAMES.iter().find(|(known, _)| *known == name.strip_prefix("SIG").unwrap_or(&name));
    let number = named.map(|&(_, number)| number).or(name.parse().ok());
    let unknown = || format!("{} is no signal; write it like USR1 or 10", quote(text));
    number.filter(|number| (1..=LAST_SIGNAL).contains(number)).ok_or_else(unknown)
}

/// The signal that warns a job of its time limit. Slurm writes it like `B:USR1@90`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WarningSignal {
    pub number: u8,
    pub seconds_before: u16,
    /// Whether the signal goes to the script's own process, and not to the steps that `srun` has started.
    pub is_for_script: bool,
}

impl FromStr for WarningSignal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let unreadable = || format!("{} is no signal; write it like USR1@90 or B:TERM@300", quote(text));
        let upper = text.to_ascii_uppercase();
        let rest = upper.strip_prefix("B:").unwrap_or(&upper);
        let (name, seconds) = rest.split_once('@').map_or((rest, None), |(name, seconds)| (name, Some(seconds)));
        Ok(Self {
            number: signal_number(name).map_err(|_| unreadable())?,
            seconds_before: seconds.map_or(Ok(DEFAULT_SECONDS_BEFORE), str::parse).map_err(|_| unreadable())?,
            is_for_script: rest.len() < upper.len(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signal_is_a_name_or_a_number_with_an_optional_time() {
        let read = |text: &str| text.parse().map(|it: WarningSignal| (it.number, it.seconds_before, it.is_for_script));
        assert_eq!(read("B:USR2@30"), Ok((12, 30, true)));
        assert_eq!(read("sigterm"), Ok((15, 60, false)));
        assert_eq!(read("10@0"), Ok((10, 0, false)));
        for text in ["", "B:", "R:USR1", "0", "32", "USR1@", "USR1@65536", "USR1 --wrap=x"] {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
