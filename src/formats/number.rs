//! Numbers as people and spreadsheets write them.

use crate::name::quote;

/// The character before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, utoipa::ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub(super) fn symbol(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// How the message about a number with two readings ends.
pub(super) const DROP_THE_MARK: &str = "drop the mark";

/// Characters that only ever group thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The value of `text`, or `None` if it is not a number. Without a known `mark`, `1,500` and
/// `1.500` have two readings and are errors.
pub(super) fn parse(text: &str, mark: Option<DecimalMark>) -> Result<Option<f64>, String> {
    if let Ok(whole) = text.parse::<i32>() {
        return Ok(Some(whole.into()));
    }
    if let Some(mark) = mark {
        return Ok(read(text, mark));
    }
    match (read(text, DecimalMark::Point), read(text, DecimalMark::Comma)) {
        (Some(a), Some(b)) if a != b => Err(format!("{} could be {a} or {b}; {DROP_THE_MARK}", quote(text))),
        (with_point, with_comma) => Ok(with_point.or(with_comma)),
    }
}

/// Like [`parse`] for a count, which is whole: `1,920` has one reading, but `2,000` still has two.
pub(super) fn parse_count(text: &str, mark: Option<DecimalMark>) -> Result<Option<f64>, String> {
    parse(text, mark).or_else(|two_readings| {
        let whole = |mark| read(text, mark).filter(|count| count.fract() == 0.0);
        whole(DecimalMark::Point).xor(whole(DecimalMark::Comma)).map(Some).ok_or(two_readings)
    })
}

/// The one decimal mark with which all `numbers` can be read and all `counts` are whole. Other text does not count.
pub(super) fn evident_mark(numbers: &[&str], counts: &[&str]) -> Option<DecimalMark> {
    let is_number = |text: &&&str| parse(text, None) != Ok(None);
    let fits = |&mark: &DecimalMark| {
        let is_whole = |text: &&str| read(text, mark).is_some_and(|count| count.fract() == 0.0);
        numbers.iter().filter(is_number).all(|text| read(text, mark).is_some())
            && counts.iter().filter(is_number).all(is_whole)
    };
    Some(DecimalMark::Point).filter(fits).xor(Some(DecimalMark::Comma).filter(fits))
}

fn read(text: &str, mark: DecimalMark) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (sign, unsigned) = mantissa.split_at(usize::from(mantissa.starts_with(['-', '+'])));
    let (whole, fraction) = unsigned.split_once(mark.symbol()).unwrap_or((unsigned, ""));
    let groups: Vec<_> = whole.split(|c| c == '.' || c == ',' || SPACERS.contains(&c)).collect();
    let is_grouped = mantissa == text
        && (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let digits = groups.concat();
    if (groups.len() > 1 && !is_grouped) || !digits.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("{sign}{digits}.{fraction}e{exponent}").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_with_one_reading_are_read() {
        let cases = [
            ("12", 12.0),
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("1234.567", 1234.567),
            ("1,234,567", 1_234_567.0),
            ("1.234,5", 1234.5),
            ("1\u{a0}234", 1234.0),
            ("3,6E+03", 3600.0),
            ("1.200E+03", 1200.0),
            ("-1.0", -1.0),
        ];
        for (text, value) in cases {
            assert_eq!(parse(text, None), Ok(Some(value)), "{text}");
        }
    }

    #[test]
    fn two_readings_need_the_mark() {
        assert!(parse("1,500", None).unwrap_err().contains("could be 1500 or 1.5"));
        assert_eq!(parse("1,500", Some(DecimalMark::Comma)), Ok(Some(1.5)));
        assert_eq!(parse("1,500", Some(DecimalMark::Point)), Ok(Some(1500.0)));
    }

    #[test]
    fn a_count_has_the_reading_that_is_whole() {
        assert_eq!(["1,920", "1.920"].map(|text| parse_count(text, None)), [Ok(Some(1920.0)), Ok(Some(1920.0))]);
        assert!(parse_count("2.000", None).unwrap_err().contains("could be 2 or 2000"));
    }

    #[test]
    fn other_text_is_no_number() {
        for text in ["", ".", "-", "nan", "inf", "1,2,3", "12 34", "1e", "2h", "1.2.3"] {
            assert_eq!(parse(text, None), Ok(None), "{text}");
        }
    }
}
