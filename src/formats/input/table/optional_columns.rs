//! The columns that a cluster can do without: its speed, its longest run time, and whether it is drained.

use super::{Notation, Sample, TimeColumn, cell, is_blank};
use crate::formats::input::header::vocabulary::Field::{Available, Drained, MaxDuration, Speed};
use crate::formats::input::header::vocabulary::{DOWN, NO, NO_LIMIT, OF_CLUSTERS, UP, YES};
use crate::formats::input::{Header, Notes, Result, is_one_of};
use crate::formats::{ClusterRequest, Processors, Seconds, duration};
use crate::name::{Name, quote};

pub(super) struct OptionalColumn {
    /// The column, with a unit that matters for a time only.
    pub source: TimeColumn,
    notation: Notation,
}

impl OptionalColumn {
    pub fn all(header: &Header, notation: Notation, sample: &Sample, notes: &mut Notes) -> Vec<Self> {
        let found = OF_CLUSTERS.into_iter().filter_map(|field| {
            let mut source = TimeColumn::new(header.first(field)?, header);
            if field == MaxDuration {
                source.find_unit_column(header, sample);
            }
            let column = Self { source, notation };
            if let Some(cause) = column.fault_of_every_value(sample) {
                notes.warn(format!("{} was ignored: {}: {cause}.", header.quoted(source.column.index), field.name()));
                return None;
            }
            let unit = (field == MaxDuration).then_some(source.unit.map_or("as written", |unit| unit.name));
            notes.source(&field.name(), header.title(source.column.index), unit);
            Some(column)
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

    pub fn apply(&self, cells: &[&str], cluster: &mut ClusterRequest) -> Result<(), String> {
        let text = cell(cells, self.source.column.index);
        let either = |yes, no, expected| match (is_one_of(yes, text), is_one_of(no, text)) {
            (false, false) => Err(format!("{} is not {expected}", quote(text))),
            (is_yes, _) => Ok(Some(is_yes)),
        };
        match self.source.column.field {
            _ if is_blank(text) => {}
            // No speed has thousands, so any mark is the decimal one.
            Speed => cluster.speed = Some(text.replace(',', ".").parse().unwrap_or(f64::NAN).try_into()?),
            MaxDuration if !is_one_of(NO_LIMIT, text) => {
                let seconds = self.source.seconds(cells, &self.notation)?;
                cluster.max_duration = Some(Seconds(duration::from_seconds(seconds)?));
            }
            Drained => cluster.drained = either(YES, NO, "true or false")?,
            Available => cluster.drained = either(DOWN, UP, "up or down")?,
            _ => {}
        }
        Ok(())
    }
}
