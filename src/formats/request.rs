//! A job and a cluster as users describe them, and the reading of JSON.

use std::fmt;

use serde::de::{self, DeserializeOwned, IgnoredAny, Visitor};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};

use super::{Features, Gpus, Memory, Metadata, Preference, duration};
use crate::name::Name;
use crate::scheduling::{MAX_DURATION, MAX_PROCESSORS, Shape, Speed};

/// A job to be assigned.
#[derive(Clone, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewJob, example = json!({"id": "render-1", "processors": 4, "duration": "2h30m"}))]
pub(crate) struct JobRequest {
    /// The job's key in the batch, which makes retries safe. An id is generated if absent.
    pub id: Option<Name>,
    #[schema(inline)]
    pub processors: Processors,
    #[schema(inline)]
    pub duration: Seconds,
    /// The only clusters that the job may run on.
    #[schema(value_type = Option<Vec<Name>>, min_items = 1)]
    pub clusters: Option<Box<[Name]>>,
    /// Any JSON object, which comes back with the job, the schedule and the booking.
    pub metadata: Option<Metadata>,
}

impl JobRequest {
    pub fn new(id: Option<Name>, shape: Shape) -> Self {
        let (processors, duration) = (Processors(shape.processors), Seconds(shape.duration));
        Self { id, processors, duration, clusters: None, metadata: None }
    }

    pub fn shape(&self) -> Shape {
        Shape { processors: self.processors.0, duration: self.duration.0 }
    }
}

/// A cluster to be added.
#[derive(Clone, Debug, PartialEq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewCluster, example = json!({"name": "alpha", "processors": 64}))]
pub(crate) struct ClusterRequest {
    pub name: Name,
    #[schema(inline)]
    pub processors: Processors,
    /// The cluster's speed, 1 if absent. A job runs for its duration over the speed, rounded up.
    #[schema(value_type = Option<f64>, minimum = 0.01, maximum = 100)]
    pub speed: Option<Speed>,
    /// The longest run time that the cluster takes.
    #[schema(inline)]
    pub max_duration: Option<Seconds>,
    pub drained: Option<bool>,
    /// The memory of the whole cluster. If absent, jobs' memory is not counted.
    #[schema(inline)]
    pub memory: Option<Memory>,
    /// The GPUs of the whole cluster, 0 if absent.
    #[schema(inline)]
    pub gpus: Option<Gpus>,
    /// How many nodes the cluster has.
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 100_000_000)]
    pub nodes: Option<Processors>,
    /// The most processors that any one node has. `node_memory` and `node_gpus` say the same of memory and GPUs. A job
    /// with a `command` has to fit on one node, unless it has more `tasks` or `nodes`.
    #[schema(inline)]
    pub node_processors: Option<Processors>,
    #[schema(inline)]
    pub node_memory: Option<Memory>,
    #[schema(inline)]
    pub node_gpus: Option<Gpus>,
    /// Names for what the cluster has, such as a kind of GPU, in at most 16 KiB.
    #[schema(value_type = Option<Vec<Name>>)]
    pub features: Option<Features>,
    /// Of the clusters on which a single job can start equally soon, the one with the highest preference gets the job.
    /// The preference is 0 if absent.
    #[schema(value_type = Option<i32>)]
    pub preference: Option<Preference>,
}

impl ClusterRequest {
    pub fn new(name: Name, processors: Processors) -> Self {
        Self {
            name,
            processors,
            speed: None,
            max_duration: None,
            drained: None,
            memory: None,
            gpus: None,
            nodes: None,
            node_processors: None,
            node_memory: None,
            node_gpus: None,
            features: None,
            preference: None,
        }
    }
}

impl<'de> Deserialize<'de> for Speed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        f64::deserialize(deserializer)?.try_into().map_err(de::Error::custom)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Processors(pub u32);

impl Processors {
    pub fn from_number(count: f64) -> Result<Self, String> {
        if count.fract() == 0.0 && (1.0..=f64::from(MAX_PROCESSORS)).contains(&count) {
            Ok(Self(count as u32))
        } else {
            Err(format!("must be a whole number from 1 to {MAX_PROCESSORS}"))
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seconds(pub u32);

/// Reads a JSON number or string.
pub(super) struct Quantity<T> {
    pub expecting: &'static str,
    pub from_number: fn(f64) -> Result<T, String>,
    pub from_text: fn(&str) -> Result<T, String>,
}

impl<T> Visitor<'_> for Quantity<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.expecting)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        (self.from_number)(number).map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_f64(number as f64)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        (self.from_text)(text).map_err(E::custom)
    }
}

impl<T> Quantity<T> {
    pub fn count(from_number: fn(f64) -> Result<T, String>) -> Self {
        Self { expecting: "a whole number", from_number, from_text: |_| Err("must be a number, without quotes".into()) }
    }
}

impl<'de> Deserialize<'de> for Processors {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Quantity::count(Self::from_number))
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (expecting, from_number) = ("a number of seconds or a string like 2h30m", duration::from_seconds);
        deserializer.deserialize_any(Quantity { expecting, from_number, from_text: duration::parse }).map(Self)
    }
}

/// The seconds for which a heartbeat holds.
pub(crate) struct Validity(pub u32);

impl<'de> Deserialize<'de> for Validity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let from_number = |seconds| if seconds == 0.0 { Ok(0) } else { duration::from_seconds(seconds) };
        let expecting = "a number of seconds or a string like 45s";
        deserializer.deserialize_any(Quantity { expecting, from_number, from_text: duration::parse_or_zero }).map(Self)
    }
}

impl utoipa::PartialSchema for Processors {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)).maximum(Some(MAX_PROCESSORS)).into()
    }
}

impl ToSchema for Processors {}

impl utoipa::PartialSchema for Seconds {
    fn schema() -> RefOr<Schema> {
        let number =
            ObjectBuilder::new().schema_type(Type::Number).exclusive_minimum(Some(0)).maximum(Some(MAX_DURATION));
        OneOfBuilder::new()
            .item(number)
            .item(ObjectBuilder::new().schema_type(Type::String))
            .description(Some("Seconds, rounded up; or `2h30m`, `PT45M`, `H:MM:SS`, `D-H`, `D-H:MM` or `D-H:MM:SS`."))
            .into()
    }
}

impl ToSchema for Seconds {}

impl utoipa::PartialSchema for Validity {
    fn schema() -> RefOr<Schema> {
        number_or_string(MAX_DURATION.into(), "Seconds, or a string like `45s`. With 0 the cluster is offline at once.")
    }
}

impl ToSchema for Validity {}

/// The schema of a quantity from 0 to `most` that can also be written with a unit.
pub(super) fn number_or_string(most: u64, description: &str) -> RefOr<Schema> {
    let number = ObjectBuilder::new().schema_type(Type::Number).minimum(Some(0)).maximum(Some(most));
    OneOfBuilder::new()
        .item(number)
        .item(ObjectBuilder::new().schema_type(Type::String))
        .description(Some(description))
        .into()
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum JsonError {
    #[error("not JSON: {0}")]
    Syntax(serde_json::Error),
    #[error("{}{cause}", field.as_ref().map_or(String::new(), |field| format!("{field}: ")))]
    Invalid { field: Option<String>, cause: String },
}

/// Reads one JSON object. An error names the field.
pub(crate) fn parse_json<T: DeserializeOwned>(json: &[u8]) -> Result<T, JsonError> {
    let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
    // serde would also fill a struct from an array, by position.
    let is_object = json.trim_ascii_start().starts_with(b"{");
    if is_object && let Ok(value) = serde_json::from_slice(json) {
        return Ok(value);
    }
    // The path to the wrong field is tracked only after a failure, so that valid JSON does not pay for it.
    serde_json::from_slice::<IgnoredAny>(json).map_err(JsonError::Syntax)?;
    if !is_object {
        return Err(JsonError::Invalid { field: None, cause: "expected one JSON object, in braces".into() });
    }
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(json)).map_err(|error| {
        let field = error.path().iter().next().is_some().then(|| shorten(&error.path().to_string()));
        let message = error.inner().to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        JsonError::Invalid { field, cause: shorten(&without_rust_type(cause)) }
    })
}

fn without_rust_type(message: &str) -> String {
    message.strip_suffix("expected f64").map_or(message.into(), |found| format!("{found}expected a number"))
}

/// Cuts a message short, as serde repeats the input in its messages, however long that is.
fn shorten(message: &str) -> String {
    message.chars().take(300).collect()
}
