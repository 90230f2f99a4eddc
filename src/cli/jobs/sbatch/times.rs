//! Time limits and moments, as `sbatch` reads them.

use jiff::civil::{Date, DateTime, Time as TimeOfDay};
use jiff::{ToSpan, ZonedDateTime};

use crate::formats::Moment;

const NAMED_HOURS: [(&str, i8); 5] = [("midnight", 0), ("elevenses", 11), ("noon", 12), ("fika", 15), ("teatime", 16)];
const UNITS: [(&str, u64); 5] =
    [("seconds", 1), ("minutes", 60), ("hours", 3600), ("days", 86_400), ("weeks", 604_800)];

/// In seconds, rounded up to whole minutes. `None` is no limit.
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

/// In the zone of `now`. A time of day that is past means tomorrow's.
pub(super) fn begin(text: &str, now: &ZonedDateTime) -> Result<Moment, String> {
    let seconds = seconds_of_begin(&text.to_ascii_lowercase(), now);
    seconds
        .map(Moment)
        .ok_or_else(|| "write it like now+2hours, 16:00, tomorrow, 2030-01-20 or 2030-01-20T12:34".into())
}

fn seconds_of_begin(text: &str, now: &ZonedDateTime) -> Option<u64> {
    if let Some(offset) = text.strip_prefix("now") {
        return Some(now.timestamp().as_second() as u64 + if offset.is_empty() { 0 } else { seconds_in(offset)? });
    }
    let tomorrow = now.date().checked_add(1.days()).ok()?;
    let named_hour = NAMED_HOURS.iter().find(|(name, _)| *name == text);
    let time_of_day = match named_hour {
        Some(&(_, hour)) => TimeOfDay::new(hour, 0, 0, 0).ok(),
        None => ["%H:%M:%S", "%H:%M", "%I:%M%P"].iter().find_map(|format| TimeOfDay::strptime(format, text).ok()),
    };
    let on = |date: Date, time: TimeOfDay| DateTime::from_parts(date, time);
    let local = match (text, time_of_day) {
        (_, Some(time)) => on(if time > now.time() { now.date() } else { tomorrow }, time),
        ("today", _) => on(now.date(), TimeOfDay::midnight()),
        ("tomorrow", _) => on(tomorrow, TimeOfDay::midnight()),
        _ => text.parse().ok()?,
    };
    local.to_zoned_datetime(now.time_zone().clone()).ok()?.timestamp().as_second().try_into().ok()
}

/// From `+90` or `+2hours`.
fn seconds_in(offset: &str) -> Option<u64> {
    let offset = offset.strip_prefix('+')?;
    let unit = offset.trim_start_matches(|letter: char| letter.is_ascii_digit());
    let count: u32 = offset[..offset.len() - unit.len()].parse().ok()?;
    let (_, seconds) = UNITS.iter().find(|(name, _)| name.starts_with(unit))?;
    Some(u64::from(count) * seconds)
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
        for (text, moment) in [
            ("now", "2030-01-20T12:00:00Z"),
            ("now+90", "2030-01-20T12:01:30Z"),
            ("NOW+1hour", "2030-01-20T13:00:00Z"),
            ("teatime", "2030-01-20T14:00:00Z"),
            ("9:30", "2030-01-21T07:30:00Z"),
            ("tomorrow", "2030-01-20T22:00:00Z"),
            ("2030-02-01", "2030-01-31T22:00:00Z"),
            ("2030-02-01T12:34", "2030-02-01T10:34:00Z"),
        ] {
            assert_eq!(begin(text, &now).unwrap().to_string(), moment, "{text}");
        }
        for text in ["", "now-1", "now+1year", "25:00", "soon", "1900-01-01"] {
            assert!(begin(text, &now).is_err(), "{text}");
        }
    }
}
