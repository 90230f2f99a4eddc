//! Durations as users write and read them.

use jiff::{Span, SpanRelativeTo};

use super::DecimalMark;
use crate::name::quote;
use crate::scheduling::{MAX_DURATION, Time};

/// A job's duration from a number of seconds, rounded up.
pub(crate) fn from_seconds(seconds: f64) -> Result<u32, String> {
    if seconds.is_nan() || seconds <= 0.0 {
        Err("must be more than 0 seconds".into())
    } else if seconds > f64::from(MAX_DURATION) {
        Err(format!("must be at most 10 years ({MAX_DURATION} seconds)"))
    } else {
        Ok(seconds.ceil() as u32)
    }
}

/// Reads `2h30m`, `PT45M`, and Slurm's `H:MM:SS`, `D-H`, `D-H:MM` and `D-H:MM:SS`.
pub(crate) fn parse(text: &str) -> Result<u32, String> {
    from_seconds(seconds_in(text.trim(), Some(DecimalMark::Point))?)
}

/// Reads a time to wait as [`parse`] does, but it may be zero, and a bare number is seconds.
pub(crate) fn parse_or_zero(text: &str) -> Result<u32, String> {
    let seconds = decimal(text.trim()).map_or_else(|| seconds_in(text.trim(), Some(DecimalMark::Point)), Ok)?;
    if seconds == 0.0 { Ok(0) } else { from_seconds(seconds) }
}

/// The seconds in a duration as [`parse`] reads it, which may be zero.
pub(super) fn seconds_in(text: &str, mark: Option<DecimalMark>) -> Result<f64, String> {
    if !text.contains(':') && may_group_thousands(text, mark) {
        return Err(format!("{} could have thousands or a fraction; write it without that mark", quote(text)));
    }
    // Zero is the same in every unit.
    if decimal(text).or(minutes_and_seconds(text)) == Some(0.0) {
        return Ok(0.0);
    }
    if let Some(number) = decimal(text) {
        return Err(format!(
            "{} could be {number} seconds or, as Slurm reads it, {number} minutes; write {text}s or {text}m",
            quote(text)
        ));
    }
    if let Some((high, low)) = text.split_once(':')
        && minutes_and_seconds(text).is_some()
    {
        return Err(format!(
            "{} could be hours:minutes or, as Slurm reads it, minutes:seconds; write {high}h{low}m or {high}m{low}s",
            quote(text)
        ));
    }
    if ["unlimited", "infinite", "partition_limit"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return Err(format!("{} cannot be scheduled; give the longest that the job may run", quote(text)));
    }
    let seconds = slurm_clock(text).or_else(|| with_units(text));
    seconds.ok_or_else(|| format!("{} is not a duration; write it like 2h30m, PT45M, 1:30:00 or 2-12", quote(text)))
}

/// `MM:SS`, which only sacct's own output can be trusted to mean.
pub(super) fn minutes_and_seconds(text: &str) -> Option<f64> {
    let (minutes, seconds) = text.split_once(':')?;
    Some(60.0 * whole(minutes)? + decimal(seconds)?)
}

/// Whether a mark other than the decimal one stands before exactly three digits, as in `3,600s`.
fn may_group_thousands(text: &str, mark: Option<DecimalMark>) -> bool {
    let is_foreign = |character| ".,".contains(character) && mark.is_none_or(|mark| mark.symbol() != character);
    text.split(is_foreign).skip(1).any(|rest| rest.bytes().take_while(u8::is_ascii_digit).count() == 3)
}

fn slurm_clock(text: &str) -> Option<f64> {
    // HTCondor has a plus sign after the days.
    let (days, clock) =
        text.split_once('-').or(text.split_once('+').filter(|(_, clock)| clock.contains(':'))).unwrap_or(("0", text));
    let mut parts = clock.split(':');
    let hours = whole(parts.next()?)?;
    let minutes = parts.next().map_or(Some(0.0), whole)?;
    let seconds = parts.next().map_or(Some(0.0), decimal)?;
    parts.next().is_none().then_some(((whole(days)? * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds)
}

fn with_units(text: &str) -> Option<f64> {
    // LSF writes `60 second(s)`, and the Greek letter looks like the sign for micro.
    let span: Span = text.trim_end_matches("(s)").replace('μ', "µ").parse().ok()?;
    Some(span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.as_secs_f64())
}

fn whole(text: &str) -> Option<f64> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn decimal(text: &str) -> Option<f64> {
    text.bytes()
        .all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
        .then(|| text.replace(',', ".").parse().ok())?
}

/// Like `2d 3h 5s`, leaving out the units that are zero.
pub(crate) fn display(seconds: Time) -> String {
    let parts = [(seconds / 86_400, 'd'), (seconds / 3600 % 24, 'h'), (seconds / 60 % 60, 'm'), (seconds % 60, 's')];
    let words: Vec<_> =
        parts.iter().filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count}{unit}")).collect();
    if words.is_empty() { "0s".into() } else { words.join(" ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_is_refused_without_advice_to_give_it_a_unit() {
        for text in ["0", "0.0", "0:00", "0s"] {
            assert_eq!(parse(text), Err("must be more than 0 seconds".into()), "{text}");
        }
    }

    #[test]
    fn each_spelling_has_its_seconds() {
        let cases = [
            ("2h30m", 9000),
            ("PT45M", 2700),
            ("P1DT1S", 86_401),
            ("1.5h", 5400),
            ("1500ms", 2),
            ("2500000 μs", 3),
            ("2 weeks", 1_209_600),
            ("3600 second(s)", 3600),
            ("1:30:00", 5400),
            ("100:00:00.5", 360_001),
            ("2-12", 216_000),
            ("1-02:30", 95_400),
            ("1-02:30:15", 95_415),
            ("1+02:30:15", 95_415),
        ];
        for (text, seconds) in cases {
            assert_eq!(parse(text), Ok(seconds), "{text}");
        }
    }

    #[test]
    fn ambiguous_spellings_name_both_readings() {
        assert!(parse("90").unwrap_err().contains("90 seconds or, as Slurm reads it, 90 minutes"));
        assert!(parse("4:00").unwrap_err().contains("write 4h00m or 4m00s"));
    }

    #[test]
    fn the_rest_is_refused() {
        for text in
            ["", "0s", "0:00:00", "UNLIMITED", "-5m", "2h ago", "3,600s", "1:2:3:4", "3653d", "P1M", "2024-01-02"]
        {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_displayed_reads_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let seconds = (rng.u32(..MAX_DURATION) >> rng.u32(..28)) + 1;
            assert_eq!(parse(&display(seconds.into())), Ok(seconds));
        }
    }
}
