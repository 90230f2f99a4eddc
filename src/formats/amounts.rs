//! Amounts of memory and GPUs as users write them.

use std::str::FromStr;

use serde::{Deserialize, Deserializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::request::{Quantity, number_or_string};
use crate::name::quote;
use crate::scheduling::{MAX_GPUS, MAX_MEMORY};

/// Whole MiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Memory(pub u64);

impl Memory {
    /// Rounds up.
    pub fn from_mebibytes(mebibytes: f64) -> Result<Self, String> {
        if (0.0..=MAX_MEMORY as f64).contains(&mebibytes) {
            Ok(Self(mebibytes.ceil() as u64))
        } else {
            Err(format!("must be from 0 to {MAX_MEMORY} MiB"))
        }
    }
}

/// As in Slurm, a bare number is MiB, and each unit is 1,024 of the one before.
impl FromStr for Memory {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (number, unit) =
            text.split_at(text.find(|letter: char| !letter.is_ascii_digit() && letter != '.').unwrap_or(text.len()));
        let unit = unit.trim_start().to_ascii_lowercase();
        let prefix =
            ["ib", "b", "i"].iter().find_map(|suffix| unit.strip_suffix(suffix)).filter(|prefix| !prefix.is_empty());
        let power = match prefix.unwrap_or(&unit) {
            "" => Some(1),
            prefix => ["k", "m", "g", "t", "p"].iter().position(|&known| known == prefix),
        };
        match number.parse::<f64>().ok().zip(power) {
            Some((number, power)) => Self::from_mebibytes(number * 1024_f64.powi(power as i32 - 1)),
            None => Err(format!("{} is not an amount of memory; write it like 512M or 8G", quote(text))),
        }
    }
}

impl<'de> Deserialize<'de> for Memory {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let expecting = "a number of MiB or a string like 8G";
        deserializer.deserialize_any(Quantity {
            expecting,
            from_number: Self::from_mebibytes,
            from_text: Self::from_str,
        })
    }
}

impl utoipa::PartialSchema for Memory {
    fn schema() -> RefOr<Schema> {
        number_or_string(MAX_MEMORY, "MiB, rounded up; or a string like `512M` or `8G`, in powers of 1,024.")
    }
}

impl utoipa::ToSchema for Memory {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gpus(pub u32);

impl Gpus {
    /// The GPUs among Slurm's generic resources, such as `gpu:a100:4(S:0,1),gpu:2,mps:100`.
    pub fn count_in_gres(text: &str) -> Option<f64> {
        let gpus = text.split(',').filter_map(|resource| resource.split('(').next()?.strip_prefix("gpu:"));
        text.contains(':').then(|| gpus.map(|gpu| gpu.rsplit(':').next()?.parse::<f64>().ok()).sum())?
    }

    pub fn from_number(count: f64) -> Result<Self, String> {
        if count.fract() == 0.0 && (0.0..=f64::from(MAX_GPUS)).contains(&count) {
            Ok(Self(count as u32))
        } else {
            Err(format!("must be a whole number from 0 to {MAX_GPUS}"))
        }
    }
}

impl<'de> Deserialize<'de> for Gpus {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Quantity::count(Self::from_number))
    }
}

impl utoipa::PartialSchema for Gpus {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(0)).maximum(Some(MAX_GPUS)).into()
    }
}

impl utoipa::ToSchema for Gpus {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_are_powers_of_1024_and_round_up() {
        let read =
            ["8G", "8 GiB", "8gb", "8Gi", "8192", "0.5T", "1025K", "0"].map(|text| text.parse::<Memory>().unwrap().0);
        assert_eq!(read, [8192, 8192, 8192, 8192, 8192, 524_288, 2, 0]);
    }

    #[test]
    fn other_text_is_no_amount() {
        for text in ["", "G", "-1G", "8B", "1,024M", "8 gigs", "1e3", "9999P", "8i"] {
            assert!(text.parse::<Memory>().is_err(), "{text}");
        }
    }
}
