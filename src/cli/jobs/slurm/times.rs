//! Time limits and moments, as Slurm's commands read them.

use jiff::civil::{Date, DateTime, Time as TimeOfDay};
use jiff::{ToSpan, ZonedDateTime};

use crate::formats::Moment;

const NAMED_HOURS: [(&str, i8); 5] = [("midnight", 0), ("elevenses", 11), ("noon", 12), ("fika", 15), ("teatime", 16)];
const UNITS: [(&str, i64); 5] =
    [("seconds", 1), ("minutes", 60), ("hours", 3600), ("days", 86_400), ("weeks", 604_800)];

/// Reads a time limit into seconds, rounded up to whole minutes. `None` is no limit.
pub(super) fn time_limit(text: &str) -> Result<Option<u64>, String> {
    if ["unlimited", "infinite", "-1"].contains(&&*text.to_ascii_lowercase()) {
        return Ok(None);
    }
    let unreadable = || "write it as minutes, MM:SS, HH:MM:SS, D-HH, D-HH:MM or D-HH:MM:SS".to_string();
    let number = |text: &str| text.parse::<u32>().map(u64::from).map_err(|_| unreadable());
    let (days, clock) = text.split_once('-').map_or((None, text), |(days, clock)| (Some(days), clock));
    let parts = clock.split(':').map(number).collect::<Result<Vec<_>, _>>()?;
    let units: &[u64] = if days.is_some() || parts.len() == 3 { &[3600, 60, 1] } else { &[60, 1] };
    if parts.len() > units.len() {
        return Err(unreadable());
    }
    let seconds =
        86_400 * days.map_or(Ok(0), number)? + parts.iter().zip(units).map(|(part, unit)| part * unit).sum::<u64>();
    Ok((seconds > 0).then(|| seconds.next_multiple_of(60)))
}

/// How a partial moment is completed. In the future tense, `9:30` is the next such time and `01/20` the next such date.
/// In the past tense, they are today's 9:30 and the last 20 January.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tense {
    Past,
    Future,
}

/// Reads a moment, in the time zone of `now`.
pub(super) fn moment(text: &str, tense: Tense, now: &ZonedDateTime) -> Result<Moment, String> {
    let seconds = seconds_since_1970(&text.to_ascii_lowercase(), tense, now);
    let seconds = seconds.map(|seconds| if tense == Tense::Past { seconds.max(0) } else { seconds });
    let moment = seconds.and_then(|seconds| seconds.try_into().ok()).map(Moment);
    moment.ok_or_else(|| "write it like now+2hours, now-7days, 16:00, today, 2030-01-20 or 2030-01-20T12:34".into())
}

fn seconds_since_1970(text: &str, tense: Tense, now: &ZonedDateTime) -> Option<i64> {
    if let Some(offset) = text.strip_prefix("now") {
        return Some(now.timestamp().as_second() + seconds_in(offset)?);
    }
    let today = now.date();
    let tomorrow = today.checked_add(1.days()).ok()?;
    let local = if let Some(time) = time_of_day(text) {
        let is_over = tense == Tense::Future && time <= now.time();
        DateTime::from_parts(if is_over { tomorrow } else { today }, time)
    } else {
        let (day, time) = text.split_once('-').unwrap_or((text, "midnight"));
        let date = match day {
            "today" => Some(today),
            "tomorrow" => Some(tomorrow),
            _ => american_date(day, tense, today),
        };
        let american = date.zip(time_of_day(time)).map(|(date, time)| DateTime::from_parts(date, time));
        american.or_else(|| text.parse().ok())?
    };
    Some(local.to_zoned_datetime(now.time_zone().clone()).ok()?.timestamp().as_second())
}

fn time_of_day(text: &str) -> Option<TimeOfDay> {
    if let Some(&(_, hour)) = NAMED_HOURS.iter().find(|(name, _)| *name == text) {
        return TimeOfDay::new(hour, 0, 0, 0).ok();
    }
    ["%H:%M:%S", "%H:%M", "%I:%M%P", "%I:%M %P"].iter().find_map(|format| TimeOfDay::strptime(format, text).ok())
}

/// Reads a date like `0120`, `01/20` or `01.20`, with or without a year of two digits.
fn american_date(text: &str, tense: Tense, today: Date) -> Option<Date> {
    let digits = text.replace(['/', '.'], "");
    let pair = |nth: usize| digits.get(2 * nth..2 * nth + 2)?.parse::<u8>().ok().map(|number| number as i8);
    let (month, day) = pair(0).zip(pair(1))?;
    let year = match (digits.len(), tense) {
        (4, Tense::Past) => today.year() - i16::from((month, day) > (today.month(), today.day())),
        (4, Tense::Future) => today.year() + i16::from((month, day) < (today.month(), today.day())),
        (6, _) => 2000 + i16::from(pair(2)?),
        _ => return None,
    };
    Date::new(year, month, day).ok()
}

/// The seconds in an offset like `+90` or `-2hours`. An empty offset is 0.
fn seconds_in(offset: &str) -> Option<i64> {
    if offset.is_empty() {
        return Some(0);
    }
    let unit = offset.strip_prefix(['+', '-'])?.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let count: i32 = offset[..offset.len() - unit.len()].parse().ok()?;
    let (_, seconds) = UNITS.iter().find(|(name, _)| name.starts_with(unit))?;
    Some(i64::from(count) * seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_minutes_unless_it_says_more() {
        let limits = ["15", "12:00", "0:30", "1:02:00", "2-6", "0-01:30", "1-0:0:1", "0", "UNLIMITED"].map(time_limit);
        let minutes = limits.map(|limit| limit.unwrap().map(|seconds| seconds / 60));
        assert_eq!(minutes[..7], [15, 12, 1, 62, 3240, 90, 1441].map(Some));
        assert_eq!(minutes[7..], [None, None]);
        for text in ["", "1h", "1:2:3:4", "1-", "-5", "1.5", "1-2-3"] {
            assert!(time_limit(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_begin_is_read_in_the_submitters_zone() {
        let now: ZonedDateTime = "2030-01-20T14:00+02:00[+02:00]".parse().unwrap();
        for (text, expected) in [
            ("now", "2030-01-20T12:00:00Z"),
            ("now+90", "2030-01-20T12:01:30Z"),
            ("NOW+1hour", "2030-01-20T13:00:00Z"),
            ("teatime", "2030-01-20T14:00:00Z"),
            ("9:30", "2030-01-21T07:30:00Z"),
            ("tomorrow", "2030-01-20T22:00:00Z"),
            ("01/19", "2031-01-18T22:00:00Z"),
            ("2030-02-01", "2030-01-31T22:00:00Z"),
            ("2030-02-01T12:34", "2030-02-01T10:34:00Z"),
        ] {
            assert_eq!(moment(text, Tense::Future, &now).unwrap().to_string(), expected, "{text}");
        }
        for text in ["", "now1", "now+1year", "25:00", "soon", "1900-01-01"] {
            assert!(moment(text, Tense::Future, &now).is_err(), "{text}");
        }
    }

    #[test]
    fn a_past_time_is_todays_and_a_past_date_the_last_such() {
        let now: ZonedDateTime = "2030-01-20T14:00+02:00[+02:00]".parse().unwrap();
        for (text, expected) in [
            ("now-1week", "2030-01-13T12:00:00Z"),
            ("9:30", "2030-01-20T07:30:00Z"),
            ("midnight", "2030-01-19T22:00:00Z"),
            ("1224", "2029-12-23T22:00:00Z"),
            ("01.15.28", "2028-01-14T22:00:00Z"),
            ("01/15-12:00", "2030-01-15T10:00:00Z"),
            ("1012-01-01", "1970-01-01T00:00:00Z"),
            ("1970-01-01", "1970-01-01T00:00:00Z"),
        ] {
            assert_eq!(moment(text, Tense::Past, &now).unwrap().to_string(), expected, "{text}");
        }
    }
}
