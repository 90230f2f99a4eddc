//! Statements and rows that serve both databases.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{BatchKey, StoreError};
use crate::name::Name;
use crate::scheduling::calendar::JobKey;

/// The most rows to put in one statement.
pub(super) const ROWS_PER_STATEMENT: usize = 512;
/// The most rows to delete before other writers get their turn.
pub(super) const ROWS_PER_DELETE: i64 = 2048;
/// Statements for up to this many rows stay prepared, as do full ones. Other sizes seldom recur.
const MAX_PREPARED_ROWS: usize = 64;
/// How many statements a connection keeps prepared: enough for every size of the few statements whose size varies.
pub(super) const PREPARED_STATEMENTS: usize = 512;

/// A value in a statement or a row. A null keeps its type, because PostgreSQL prepares a statement for the types that
/// it first sees.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Integer(Option<i64>),
    Real(Option<f64>),
    Text(Option<String>),
    Bytes(Vec<u8>),
}

macro_rules! value_from {
    ($($type:ty => |$value:ident| $conversion:expr,)*) => {
        $(impl From<$type> for Value {
            fn from($value: $type) -> Self {
                $conversion
            }
        })*
    };
}

// The limits keep every count and time far below 2^63.
value_from! {
    i64 => |value| Self::Integer(Some(value)),
    u32 => |value| Self::Integer(Some(value.into())),
    u64 => |value| Self::Integer(Some(value as i64)),
    usize => |value| Self::Integer(Some(value as i64)),
    bool => |value| Self::Integer(Some(value.into())),
    Option<i64> => |value| Self::Integer(value),
    Option<u32> => |value| Self::Integer(value.map(i64::from)),
    Option<u64> => |value| Self::Integer(value.map(|value| value as i64)),
    f64 => |value| Self::Real(Some(value)),
    &str => |value| Self::Text(Some(value.into())),
    &Name => |value| Self::Text(Some(value.to_string())),
    Option<&str> => |value| Self::Text(value.map(String::from)),
    Option<String> => |value| Self::Text(value),
    Vec<u8> => |value| Self::Bytes(value),
    BatchKey => |value| Self::Integer(Some(value.0)),
    JobKey => |value| Self::Integer(Some(value.0)),
}

/// A statement with `?` for each value. Its text can only be put together from literals, so
/// users' text cannot become SQL.
#[derive(Clone)]
pub(super) struct Sql {
    text: String,
    values: Vec<Value>,
    keep_prepared: bool,
}

impl Sql {
    pub fn new(text: &'static str) -> Self {
        Self { text: text.into(), values: Vec::new(), keep_prepared: true }
    }

    pub fn then(mut self, text: &'static str) -> Self {
        self.text.push(' ');
        self.text.push_str(text);
        self
    }

    fn followed_by(mut self, rest: &Self) -> Self {
        self.text.push(' ');
        self.text.push_str(&rest.text);
        self.values.extend_from_slice(&rest.values);
        self
    }

    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.values.push(value.into());
        self
    }

    /// Appends `VALUES (?, …), …` for at least one row.
    pub fn values<R: IntoIterator<Item = Value>>(mut self, rows: impl ExactSizeIterator<Item = R>) -> Self {
        self.keep_prepared = rows.len() <= MAX_PREPARED_ROWS || rows.len() == ROWS_PER_STATEMENT;
        self.text.push_str(" VALUES");
        for row in rows {
            self.text.push('(');
            for value in row {
                self.values.push(value);
                self.text.push_str("?,");
            }
            self.text.pop();
            self.text.push_str("),");
        }
        self.text.pop();
        self
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn bound(&self) -> &[Value] {
        &self.values
    }

    pub fn is_worth_keeping(&self) -> bool {
        self.keep_prepared
    }
}

impl From<&'static str> for Sql {
    fn from(text: &'static str) -> Self {
        Self::new(text)
    }
}

/// Rows that are ready to be written. Making them needs no connection.
pub(crate) struct Insertion(pub(super) Vec<Sql>);

impl Insertion {
    /// Makes the statements `head VALUES … tail` for any number of items, many to a statement.
    pub(super) fn new<'a, T, R: IntoIterator<Item = Value>>(
        (head, tail): (impl Into<Sql>, impl Into<Sql>),
        items: &'a [T],
        row: impl Fn(&'a T) -> R,
    ) -> Self {
        let (head, tail) = (head.into(), tail.into());
        let statement = |chunk: &'a [T]| head.clone().values(chunk.iter().map(&row)).followed_by(&tail);
        Self(items.chunks(ROWS_PER_STATEMENT).map(statement).collect())
    }
}

/// A type that a column can be read as.
pub(super) trait FromValue<'r>: Sized {
    fn from_value(value: &'r Value) -> Option<Self>;
}

macro_rules! from_value {
    ($($type:ty => $pattern:pat => $conversion:expr,)*) => {
        $(impl<'r> FromValue<'r> for $type {
            fn from_value(value: &'r Value) -> Option<Self> {
                if let $pattern = value { Some($conversion) } else { None }
            }
        })*
    };
}

from_value! {
    i64 => Value::Integer(Some(number)) => *number,
    f64 => Value::Real(Some(number)) => *number,
    &'r str => Value::Text(Some(text)) => text,
    String => Value::Text(Some(text)) => text.clone(),
    Name => Value::Text(Some(text)) => Name::trusted(text),
    BatchKey => Value::Integer(Some(number)) => BatchKey(*number),
    JobKey => Value::Integer(Some(number)) => JobKey(*number),
    &'r [u8] => Value::Bytes(bytes) => bytes,
    Vec<u8> => Value::Bytes(bytes) => bytes.clone(),
}

impl<'r, T: FromValue<'r>> FromValue<'r> for Option<T> {
    fn from_value(value: &'r Value) -> Option<Self> {
        match value {
            Value::Integer(None) | Value::Real(None) | Value::Text(None) => Some(None),
            _ => T::from_value(value).map(Some),
        }
    }
}

pub(super) struct Row {
    pub columns: Arc<[String]>,
    pub values: Vec<Value>,
}

impl Row {
    pub fn get<'r, T: FromValue<'r>>(&'r self, column: &str) -> Result<T, StoreError> {
        let index = self.columns.iter().position(|name| name == column);
        index.and_then(|index| T::from_value(&self.values[index])).ok_or_else(|| damaged(column))
    }

    pub fn number<T: TryFrom<i64>>(&self, column: &str) -> Result<T, StoreError> {
        self.optional_number(column)?.ok_or_else(|| damaged(column))
    }

    pub fn optional_number<T: TryFrom<i64>>(&self, column: &str) -> Result<Option<T>, StoreError> {
        self.get::<Option<i64>>(column)?.map(|number| number.try_into().map_err(|_| damaged(column))).transpose()
    }

    pub fn json<'r, T: Deserialize<'r>>(&'r self, column: &str) -> Result<Option<T>, StoreError> {
        self.get::<Option<&str>>(column)?.map(serde_json::from_str).transpose().map_err(|_| damaged(column))
    }

    pub fn flag(&self, column: &str) -> Result<bool, StoreError> {
        Ok(self.get::<i64>(column)? != 0)
    }

    /// The one of `choices` whose name the column holds.
    pub fn choice<T: Copy>(&self, column: &str, choices: &[T], name: fn(T) -> &'static str) -> Result<T, StoreError> {
        let stored: &str = self.get(column)?;
        choices.iter().copied().find(|&choice| name(choice) == stored).ok_or_else(|| damaged(column))
    }
}

pub(super) fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(format!("unexpected value of {what}"))
}

pub(super) fn as_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("what is stored has only strings for keys")
}
