//! The columns that a cluster can do without: its speed, its longest run time, and whether it is drained.

use super::rows::Sample;
use super::split::cell;
use super::times::{Notation, TimeColumn, is_blank};
use crate::formats::input::error::in_field;
use crate::formats::input::header::Header;
use crate::formats::input::header::vocabulary::{DOWN, Field, NO, NO_LIMIT, UP, YES, is_one_of};
use crate::formats::input::notes::Notes;
use crate::formats::{ClusterRequest, Processors, Seconds, duration};
use crate::name::{Name, quote};
use crate::scheduling::Speed;

/// The optional fields, by the names that the report gives them.
const FIELDS: [(&str, Field); 4] = [
    ("speed", Field::Speed),
    ("max_duration", Field::MaxDuration),
    ("drained", Field::Available),
    ("drained", Field::Drained),
];

pub(super) struct OptionalColumn {
    name: &'static str,
    /// The column, with a unit that matters for a time only.
    pub source: TimeColumn,
    notation: Notation,
}

impl OptionalColumn {
    pub fn all(header: &Header, notation: Notation, sample: &Sample, notes: &mut Notes) -> Vec<Self> {
        let found = FIELDS.iter().filter_map(|&(name, field)| {
            let mut source = TimeColumn::new(header.first(field)?, header);
            if field == Field::MaxDuration {
                source.find_unit_column(header, sample);
            }
            let column = Self { name, source, notation };
            let Some(cause) = column.fault_of_every_value(sample) else { return Some(column) };
            notes.warn(format!("{} was ignored: {cause}.", header.quoted(source.column.index)));
            None
        });
        found.collect()
    }

    /// A column in which no value makes sense holds something else, such as a `speed` of `2.4 GHz`.
    fn fault_of_every_value(&self, sample: &Sample) -> Option<String> {
        let mut trial = ClusterRequest::new(Name::trusted("trial"), Processors(1));
        let rows = sample.0.iter().map(|row| row.iter().map(String::as_str).collect::<Vec<_>>());
        let rows = rows.filter(|cells| !is_blank(cell(cells, self.source.column.index)));
        let faults: Option<Vec<_>> = rows.map(|cells| self.apply(&cells, &mut trial).err()).collect();
        faults?.into_iter().next()
    }

    pub fn report(&self, header: &Header, notes: &mut Notes) {
        let unit = self.source.unit.map_or("as written", |unit| unit.name);
        let is_time = self.source.column.field == Field::MaxDuration;
        notes.source(self.name, header.title(self.source.column.index), is_time.then_some(unit));
    }

    pub fn apply(&self, cells: &[&str], cluster: &mut ClusterRequest) -> Result<(), String> {
        self.set(cells, cluster).map_err(in_field(self.name))
    }

    fn set(&self, cells: &[&str], cluster: &mut ClusterRequest) -> Result<(), String> {
        let text = cell(cells, self.source.column.index);
        let either = |yes, no, expected| match (is_one_of(yes, text), is_one_of(no, text)) {
            (false, false) => Err(format!("{} is not {expected}", quote(text))),
            (is_yes, _) => Ok(Some(is_yes)),
        };
        match self.source.column.field {
            _ if is_blank(text) => {}
            // No speed has thousands, so any mark is the decimal one.
            Field::Speed => {
                cluster.speed = Some(Speed::try_from(text.replace(',', ".").parse().unwrap_or(f64::NAN))?);
            }
            Field::MaxDuration if !is_one_of(NO_LIMIT, text) => {
                let seconds = self.source.seconds(cells, &self.notation)?;
                cluster.max_duration = Some(Seconds(duration::from_seconds(seconds)?));
            }
            Field::Drained => cluster.drained = either(YES, NO, "true or false")?,
            Field::Available => cluster.drained = either(DOWN, UP, "up or down")?,
            _ => {}
        }
        Ok(())
    }
}
