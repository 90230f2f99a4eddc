//! Starts and ends of jobs.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

use crate::formats::input::Result;
use crate::formats::input::header::units::{MICROSECONDS, MILLISECONDS, SECONDS, Unit};
use crate::formats::{DecimalMark, number};
use crate::name::quote;

/// A time in 1973, in Unix seconds. Smaller numbers may count anything.
const FIRST_UNIX_TIME: f64 = 1e8;

const WITH_MONTH_NAMES: [&str; 4] =
    ["%a %b %e %H:%M:%S %Y", "%d %b %Y %H:%M:%S", "%d-%b-%Y %H:%M:%S", "%b %d, %Y %H:%M:%S"];
const UNLIKE: &str = "the start and the end are not written in the same way";

/// Seconds from some origin. A local time has two readings if its day and month could be either way round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Instant {
    Number(f64),
    Zoned(f64),
    Local { day_first: Option<f64>, month_first: Option<f64> },
    TimeOfDay(f64),
}

impl Instant {
    pub fn read(text: &str, decimal: Option<DecimalMark>) -> Result<Self, String> {
        let instant =
            if text.contains(':') { Self::with_clock(text) } else { number::parse(text, decimal)?.map(Self::Number) };
        instant.ok_or_else(|| format!("{} is not a time; write it like 2026-03-01 10:00:00", quote(text)))
    }

    fn with_clock(text: &str) -> Option<Self> {
        let local = |time: DateTime| Offset::UTC.to_timestamp(time).ok().map(seconds);
        let certain = |time| Self::Local { day_first: local(time), month_first: local(time) };
        if let Ok(timestamp) = text.replace(" UTC", "Z").replace(" +", "+").replace(" -", "-").parse() {
            return Some(Self::Zoned(seconds(timestamp)));
        }
        let with_month_name = || WITH_MONTH_NAMES.iter().find_map(|format| DateTime::strptime(format, text).ok());
        if let Some(time) = text.parse().ok().or_else(with_month_name) {
            return Some(certain(time));
        }
        if let Some(time) = time_of_day(text) {
            return Some(Self::TimeOfDay(time.duration_since(Time::midnight()).as_secs_f64()));
        }
        let (date, clock) = text.split_once(' ')?;
        let (time, parts) = (time_of_day(clock.trim())?, date.trim_end_matches(',').split(['/', '.', '-']));
        let [a, b, c] = parts.map(|part| part.parse().ok()).collect::<Option<Vec<i16>>>()?[..] else { return None };
        let on = |year: i16, month: i16, day: i16| {
            let year = if year < 100 { year + 2000 } else { year };
            local(Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?.to_datetime(time))
        };
        let (day_first, month_first) = match a {
            32.. => (on(a, b, c), on(a, b, c)),
            _ => (on(c, b, a), on(c, a, b).filter(|_| !date.contains('.'))),
        };
        day_first.or(month_first).map(|_| Self::Local { day_first, month_first })
    }

    /// Whether this is surely a moment, and not a position in a range of samples, say.
    pub fn is_surely_a_time(self) -> bool {
        !matches!(self, Self::Number(number) if number < FIRST_UNIX_TIME)
    }

    pub fn unit(self) -> Option<Unit> {
        let Self::Number(number) = self else { return None };
        // The unit is the smallest in which the number is still a time from 1973 on.
        [MICROSECONDS, MILLISECONDS].into_iter().find(|unit| number * unit.seconds >= FIRST_UNIX_TIME).or(Some(SECONDS))
    }

    pub fn until(self, end: Self) -> Result<f64, String> {
        let difference = match (self, end) {
            (Self::Number(from), Self::Number(to)) if self.unit() == end.unit() => {
                self.unit().unwrap_or(SECONDS).times(to - from)
            }
            (Self::Zoned(from), Self::Zoned(to)) | (Self::TimeOfDay(from), Self::TimeOfDay(to)) => to - from,
            (Self::Local { day_first: a, month_first: b }, Self::Local { day_first, month_first }) => {
                let readings = [a.zip(day_first), b.zip(month_first)].map(|pair| pair.map(|(from, to)| to - from));
                match readings {
                    [Some(one), Some(other)] if one != other && one.min(other) >= 0.0 => {
                        return Err("the dates could be day/month or month/day; write them like 2026-03-01".into());
                    }
                    _ => readings.into_iter().flatten().reduce(f64::max).ok_or(UNLIKE)?,
                }
            }
            _ => return Err(UNLIKE.into()),
        };
        // Floats of this size are exact to less than a microsecond.
        if difference < 0.0 { Err("the end is before the start".into()) } else { Ok((difference * 1e3).round() / 1e3) }
    }
}

fn seconds(timestamp: Timestamp) -> f64 {
    timestamp.as_duration().as_secs_f64()
}

fn time_of_day(text: &str) -> Option<Time> {
    ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"].iter().find_map(|format| Time::strptime(format, text).ok())
}
