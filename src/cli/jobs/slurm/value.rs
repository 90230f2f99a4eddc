//! The values of fields, and how each command writes them.

use jiff::ZonedDateTime;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;

use super::variable;
use crate::cli::jobs::terminal::{local_time, printable};
use crate::formats::Moment;

const MEMORY_UNITS: &str = "KMGTP";

/// The value of a field. The order of values is the one that `--sort` gives.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Value {
    /// A job's number, to sort by, and how it is written.
    Id(u32, String),
    Text(String),
    Number(u64),
    Seconds(u64),
    Time(Moment),
    UnknownTime,
    Mebibytes(u64),
    /// The exit code and the signal.
    Exit(i32, i32),
    Resources {
        processors: u32,
        mebibytes: Option<u64>,
        nodes: u32,
        gpus: u32,
    },
    Null,
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Option<String>> for Value {
    fn from(text: Option<String>) -> Self {
        text.map_or(Self::Null, Self::Text)
    }
}

impl From<u32> for Value {
    fn from(number: u32) -> Self {
        Self::Number(number.into())
    }
}

impl From<Option<Moment>> for Value {
    fn from(time: Option<Moment>) -> Self {
        time.map_or(Self::UnknownTime, Self::Time)
    }
}

impl Value {
    /// Whether the value may be cut to fit its column. A number that has lost digits would be another number, and a
    /// job's would be another job's.
    pub fn may_be_cut(&self) -> bool {
        match self {
            Self::Id(_, text) => text.ends_with(']'),
            Self::Number(_) | Self::Seconds(_) => false,
            _ => true,
        }
    }
}

/// The command whose way of writing values is followed. `sinfo` writes as `squeue` does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Squeue,
    Sacct,
    Scontrol,
}

pub(super) struct Style {
    pub dialect: Dialect,
    /// The letter of the unit for memory. Without one, it is the largest that gives a whole number.
    memory_unit: Option<char>,
    /// The `strftime` format in `SLURM_TIME_FORMAT`, if there is one.
    time_format: Option<String>,
    zone: TimeZone,
}

impl Style {
    pub fn new(dialect: Dialect, memory_unit: Option<char>) -> Result<Self, String> {
        let time_format = variable("SLURM_TIME_FORMAT").filter(|format| format.contains('%'));
        if let Some(Err(error)) = time_format.as_ref().map(|format| strtime::format(format, &ZonedDateTime::now())) {
            return Err(format!("cannot use SLURM_TIME_FORMAT: {error}"));
        }
        if let Some(unit) = memory_unit.filter(|&unit| !MEMORY_UNITS.contains(unit)) {
            return Err(format!("{unit:?} is no unit; there are K, M, G, T and P"));
        }
        Ok(Self { dialect, memory_unit, time_format, zone: TimeZone::system() })
    }

    pub fn write(&self, value: &Value) -> String {
        match (value, self.dialect) {
            (Value::Id(_, text) | Value::Text(text), _) => printable(text),
            (Value::Number(number), _) => number.to_string(),
            (&Value::Seconds(seconds), _) => self.duration(seconds),
            (&Value::Time(time), _) => self.time(time),
            (Value::UnknownTime, Dialect::Squeue) => "N/A".into(),
            (Value::UnknownTime, _) => "Unknown".into(),
            (&Value::Mebibytes(size), _) => self.memory(size),
            // `squeue` writes the code and the signal as the one number of wait(2).
            (&Value::Exit(code, signal), Dialect::Squeue) => (i64::from(code) * 256 + i64::from(signal)).to_string(),
            (Value::Exit(code, signal), _) => format!("{code}:{signal}"),
            (&Value::Resources { processors, mebibytes, nodes, gpus }, _) => {
                self.resources(processors, mebibytes, nodes, gpus)
            }
            (Value::Null, Dialect::Sacct) => String::new(),
            (Value::Null, _) => "(null)".into(),
        }
    }

    fn duration(&self, total: u64) -> String {
        let days = total / 86_400;
        let hours = total / 3600 % 24;
        let rest = total % 3600;
        let minutes_and_seconds = format!("{:02}:{:02}", rest / 60, rest % 60);
        match (days, hours, self.dialect) {
            (0, 0, Dialect::Squeue) => format!("{}:{:02}", rest / 60, rest % 60),
            (0, _, Dialect::Squeue) => format!("{hours}:{minutes_and_seconds}"),
            (0, ..) => format!("{hours:02}:{minutes_and_seconds}"),
            _ => format!("{days}-{hours:02}:{minutes_and_seconds}"),
        }
    }

    fn time(&self, time: Moment) -> String {
        let in_format = |format| strtime::format(format, &time.timestamp().to_zoned_datetime(self.zone.clone())).ok();
        self.time_format.as_ref().and_then(in_format).unwrap_or_else(|| local_time(time))
    }

    fn memory(&self, mebibytes: u64) -> String {
        if mebibytes == 0 {
            return "0".into();
        }
        let kibibytes = mebibytes.saturating_mul(1024);
        let mut sizes = MEMORY_UNITS.chars().zip([0, 10, 20, 30, 40].map(|power| 1_u64 << power));
        let unit = match self.memory_unit {
            Some(wanted) => sizes.find(|&(unit, _)| unit == wanted),
            None => sizes.filter(|&(_, size)| kibibytes.is_multiple_of(size)).last(),
        };
        let (unit, size) = unit.unwrap_or(('K', 1));
        let decimals = if kibibytes.is_multiple_of(size) { 0 } else { 2 };
        format!("{:.decimals$}{unit}", kibibytes as f64 / size as f64)
    }

    fn resources(&self, processors: u32, mebibytes: Option<u64>, nodes: u32, gpus: u32) -> String {
        let mut parts = vec![format!("cpu={processors}")];
        parts.extend(mebibytes.map(|size| format!("mem={}", self.memory(size))));
        parts.extend([format!("node={nodes}"), format!("billing={processors}")]);
        parts.extend((gpus > 0).then(|| format!("gres/gpu={gpus}")));
        if self.dialect == Dialect::Sacct {
            parts.sort();
        }
        parts.join(",")
    }
}
