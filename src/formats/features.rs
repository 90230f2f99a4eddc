//! What sets a cluster apart from others of its size: its features, and the operator's preference.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::request::Quantity;
use crate::name::{Name, quote};

/// Features are limited because they stay in memory, and come with every answer about their cluster.
const MAX_FEATURE_BYTES: usize = 16 << 10;

/// The names of features, sorted and without repeats.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Features(pub Vec<Name>);

impl Features {
    fn new(mut names: Vec<Name>) -> Result<Self, String> {
        if let Some(name) = names.iter().find(|name| name.contains(is_separator)) {
            return Err(format!("{} has a comma, a semicolon or a space, which stand between features", quote(name)));
        }
        names.sort_unstable();
        names.dedup();
        if names.iter().map(|name| name.len() + 1).sum::<usize>() > MAX_FEATURE_BYTES {
            return Err("must be at most 16 KiB of names".into());
        }
        Ok(Self(names))
    }

    /// Reads the features in a cell such as `a100,ib` or `a100 ib`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let names = text.split(is_separator).filter(|name| !name.is_empty());
        Self::new(names.map(Name::new).collect::<Result<_, _>>()?)
    }
}

fn is_separator(letter: char) -> bool {
    letter == ',' || letter == ';' || letter.is_whitespace()
}

impl<'de> Deserialize<'de> for Features {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Vec::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Preference(pub i32);

impl Preference {
    pub fn from_number(number: f64) -> Result<Self, String> {
        let whole = number as i32;
        if f64::from(whole) != number {
            return Err(format!("must be a whole number from {} to {}", i32::MIN, i32::MAX));
        }
        Ok(Self(whole))
    }
}

impl<'de> Deserialize<'de> for Preference {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Quantity::count(Self::from_number))
    }
}
