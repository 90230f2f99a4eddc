//! Which columns of a table make a job.

use super::counts::Product;
use super::rows::Sample;
use super::times::{Notation, TimeColumn, TimeSource};
use crate::formats::input::header::Header;
use crate::formats::input::header::mapping::ColumnMap;
use crate::formats::input::header::vocabulary::{Field, PRODUCTS, Tool};
use crate::formats::input::notes::Notes;
use crate::formats::input::options::Runtime;

#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub id: Option<usize>,
    pub processors: Product,
    /// The processors of a job that has none allocated yet.
    pub requested_processors: Option<usize>,
    pub duration: TimeSource,
    pub runtime: Runtime,
    /// The actual run time, which tells whether a job ran even when the duration is the requested one.
    pub actual: Option<TimeSource>,
    /// The requested time, if the user left the choice open.
    fallback: Option<TimeSource>,
    pub clusters: Option<usize>,
    pub state: Option<usize>,
    pub array_index: Option<usize>,
    pub ran_on: Option<usize>,
    pub copies: Option<usize>,
    pub metadata: Option<usize>,
}

pub(super) fn find_processors(header: &Header, map: &ColumnMap) -> Result<Option<Product>, String> {
    let of_parts = |parts: &&[Field]| parts.iter().map(|&part| map.first(header, part)).collect::<Option<_>>();
    if map.has(Field::ProcessorsPerNode) && !map.has(Field::Processors) {
        return Ok(of_parts(&PRODUCTS[1]).map(Product));
    }
    let column = match map.only(header, Field::Processors)? {
        None => header.only(Field::RequestedProcessors)?,
        found => found,
    };
    Ok(column.map(|column| vec![column]).or_else(|| PRODUCTS.iter().find_map(of_parts)).map(Product))
}

pub(super) fn find_time(header: &Header, map: &ColumnMap, runtime: Runtime) -> Result<Option<TimeSource>, String> {
    let of_column = |column| TimeSource::Column(TimeColumn::new(column, header));
    if runtime == Runtime::Requested {
        return Ok(header.only(Field::RequestedTime)?.map(of_column));
    }
    let ends = map.first(header, Field::Start).zip(map.first(header, Field::End));
    let span = ends.map(|(start, end)| TimeSource::Span { start: start.index, end: end.index, in_days: false });
    if span.is_some() && (map.has(Field::Start) || map.has(Field::End)) {
        return Ok(span);
    }
    // What squeue calls the end is only the limit.
    Ok(header.only(Field::ActualTime)?.map(of_column).or(span.filter(|_| header.signature != Some(Tool::Squeue))))
}

impl Columns {
    /// Gives `None` if this is not the header of a job file, or an error if it is unclear.
    pub fn find(header: &Header, map: &ColumnMap, wanted: Option<Runtime>) -> Result<Option<Self>, String> {
        if map.missing_from(header).is_some() {
            return Ok(None);
        }
        let Some(processors) = find_processors(header, map)? else { return Ok(None) };
        let (actual, requested) = (find_time(header, map, Runtime::Actual), find_time(header, map, Runtime::Requested));
        let mapped = map.first(header, Field::ActualTime).filter(|_| map.has(Field::ActualTime));
        let (runtime, duration) = match (mapped, wanted) {
            (Some(column), _) => {
                let named = if column.field == Field::RequestedTime { Runtime::Requested } else { Runtime::Actual };
                (wanted.unwrap_or(named), Some(TimeSource::Column(TimeColumn::new(column, header))))
            }
            (None, None) if !matches!(actual, Ok(None)) => (Runtime::Actual, actual.clone()?),
            (None, Some(Runtime::Actual)) => (Runtime::Actual, actual.clone()?),
            (None, _) => (Runtime::Requested, requested.clone()?),
        };
        let Some(duration) = duration else { return Ok(None) };
        let is_open = wanted.is_none() && ![Field::ActualTime, Field::Start, Field::End].iter().any(|&it| map.has(it));
        let index = |field| map.first(header, field).map(|column| column.index);
        Ok(Some(Self {
            id: map.only(header, Field::Id)?.map(|column| column.index),
            requested_processors: index(Field::RequestedProcessors).filter(|_| !map.has(Field::Processors)),
            processors,
            duration,
            runtime,
            actual: if runtime == Runtime::Actual { Some(duration) } else { actual.unwrap_or_default() },
            fallback: requested.unwrap_or_default().filter(|_| is_open && runtime == Runtime::Actual),
            clusters: map.only(header, Field::Clusters)?.map(|column| column.index),
            state: index(Field::State),
            array_index: index(Field::ArrayIndex),
            ran_on: index(Field::RanOn),
            copies: index(Field::Copies),
            metadata: index(Field::Metadata),
        }))
    }

    /// Settles what the header alone could not.
    pub fn learn_from(&mut self, header: &Header, sample: &Sample, notation: &Notation, notes: &mut Notes) {
        self.duration.learn_unit(header, sample, notation, notes);
        if let Some(limit) =
            self.fallback.filter(|_| !sample.0.is_empty() && !self.duration.is_filled(sample, notation))
        {
            let (unused, used) = (header.quoted(self.duration.indexes()[0]), header.quoted(limit.indexes()[0]));
            notes.warn(format!(
                "The first rows have no times under {unused}, so the durations are from {used}; \
                 choose with runtime=actual or requested."
            ));
            (self.duration, self.runtime, self.actual) = (limit, Runtime::Requested, None);
            self.duration.learn_unit(header, sample, notation, notes);
        }
    }

    /// The optional fields that have a column, by the names that the report gives them.
    pub fn others(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let fields = [
            ("id", self.id),
            (
                "requested_processors",
                self.requested_processors.filter(|&at| self.processors.indexes().all(|it| it != at)),
            ),
            ("clusters", self.clusters),
            ("state", self.state),
            ("array_index", self.array_index),
            ("ran_on", self.ran_on),
            ("copies", self.copies),
            ("metadata", self.metadata),
        ];
        fields.into_iter().filter_map(|(name, index)| Some((name, index?)))
    }

    pub fn used(&self) -> Vec<usize> {
        self.processors.indexes().chain(self.duration.indexes()).chain(self.others().map(|(_, at)| at)).collect()
    }
}
