//! Which columns of a table make a job.

use super::{Notation, Product, Sample, TimeColumn, TimeSource, cell};
use crate::formats::input::header::vocabulary::{OF_JOBS, PRODUCTS};
use crate::formats::input::{Column, ColumnMap, Field, Header, Notes, Result, Runtime, Tool};

#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub processors: Product,
    pub duration: TimeSource,
    pub runtime: Runtime,
    /// The actual run time, which tells whether a job ran even when the duration is the requested one.
    pub actual: Option<TimeSource>,
    /// The requested time, if the user left the choice open.
    fallback: Option<TimeSource>,
    pub optional: Vec<Column>,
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
        map.only(header, Field::Id).and(map.only(header, Field::Clusters))?;
        let found = OF_JOBS.into_iter().filter_map(|field| map.first(header, field));
        let is_settled = |it: &Column| map.has(Field::Processors) || processors.indexes().any(|at| at == it.index);
        let optional = found.filter(|it| it.field != Field::RequestedProcessors || !is_settled(it)).collect();
        let actual = if runtime == Runtime::Actual { Some(duration) } else { actual.unwrap_or_default() };
        let fallback = requested.unwrap_or_default().filter(|_| is_open && runtime == Runtime::Actual);
        Ok(Some(Self { processors, duration, runtime, actual, fallback, optional }))
    }

    /// Settles what the header alone could not.
    pub fn learn_from(&mut self, header: &Header, sample: &Sample, notation: &Notation, notes: &mut Notes) {
        self.duration.learn_unit(header, sample, notation, notes);
        let is_empty = !sample.0.is_empty() && !self.duration.is_filled(sample, notation);
        if let Some(limit) = self.fallback.filter(|_| is_empty) {
            let (unused, used) = (header.quoted(self.duration.indexes()[0]), header.quoted(limit.indexes()[0]));
            let remedy = "choose with runtime=actual or requested";
            notes.warn(format!("The first rows have no times under {unused}, so {used} was read; {remedy}."));
            (self.duration, self.runtime, self.actual) = (limit, Runtime::Requested, None);
            self.duration.learn_unit(header, sample, notation, notes);
        }
    }

    pub fn index(&self, field: Field) -> Option<usize> {
        self.optional.iter().find(|column| column.field == field).map(|column| column.index)
    }

    /// A row's cell for an optional field, which is empty if the table has no column for it.
    pub fn cell<'a>(&self, cells: &[&'a str], field: Field) -> &'a str {
        self.index(field).map_or("", |index| cell(cells, index))
    }

    pub fn used(&self) -> Vec<usize> {
        let optional = self.optional.iter().map(|column| column.index);
        self.processors.indexes().chain(self.duration.indexes()).chain(optional).collect()
    }
}
