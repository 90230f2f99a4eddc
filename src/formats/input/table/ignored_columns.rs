//! Warnings of ignored columns that could change the meaning of one that is read.

use super::{Product, Sample, TimeSource};
use crate::formats::input::header::units::{SECONDS, Unit};
use crate::formats::input::header::vocabulary::PRODUCTS;
use crate::formats::input::{Column, ColumnMap, Field, Form, Header, Notes, Tool};
use crate::name::quote;

/// What is read of a table. `map` has the user's choices, and is `None` for clusters, whose files take no options.
pub(super) struct ReadColumns<'a> {
    pub processors: &'a Product,
    pub time: Option<TimeSource>,
    pub map: Option<&'a ColumnMap>,
    pub is_slurms: bool,
    pub sample: &'a Sample,
}

impl ReadColumns<'_> {
    pub fn warn_of_others(&self, header: &Header, used: &[usize], notes: &mut Notes) {
        for (index, advice) in header.others(used).filter_map(|index| Some((index, self.advice(header, index)?))) {
            notes.warn(format!("{} was ignored; {advice}.", header.quoted(index)));
        }
    }

    /// What to do if the column at `index` matters, or `None` if it cannot.
    fn advice(&self, header: &Header, index: usize) -> Option<String> {
        use Field::*;

        let Self { processors, time, map, is_slurms, sample } = *self;
        let (known, count, duration) = (header.known_at(index), processors.single(), time.and_then(|it| it.column()));
        let unit = if let Some(TimeSource::Column(time)) = time { time.unit } else { Some(SECONDS) };
        let (counts, times) = (quote(&processors.title(header)), time.map(|time| quote(&time.title(header))));
        let is_chosen = |field| map.is_some_and(|map| map.has(field));
        let is_total = is_slurms || is_chosen(Processors) || count.is_some_and(|it| it.form == Form::Total);
        let (is_rival, number) = (known.is_some() && map.is_some(), index + 1);
        let shares_tool = |read: &Column| known.is_some_and(|known| known.tool == read.tool && known.tool != Tool::Any);
        let of_one_node = format!("if {counts} counts the processors of one node");
        let is_unit = |text: &str| Unit::named(text).is_some_and(|named| Some(named) != unit);
        let hinted = || header.hinted_at(index, unit).or(sample.column(index).any(is_unit).then_some(ActualTime));
        Some(match known.map(|column| column.field).or_else(hinted)? {
            // The order of one tool's own names is known.
            _ if count.iter().chain(&duration).any(shares_tool) => return None,
            Processors if is_rival && is_chosen(Processors) => return None,
            Processors if is_rival => format!("to read it in place of {counts}, use columns=processors={number}"),
            Nodes | ProcessorsPerNode | Tasks | TasksPerNode | ProcessorsPerTask if is_total => return None,
            Nodes if map.is_some() => format!("{of_one_node}, use columns=processors_per_node={}", count?.index + 1),
            Nodes => count.map(|_| format!("{of_one_node}, call it cores_per_node"))?,
            Copies if is_chosen(Copies) => return None,
            Copies if map.is_some() => format!("if it counts copies of a job, use columns=copies={number}"),
            field if field == Processors || field == Copies || PRODUCTS.concat().contains(&field) => {
                format!("if it multiplies {counts}, give only the product, as total_cores")
            }
            field @ (ActualTime | RequestedTime) if is_rival => {
                duration.filter(|read| read.field == field && !is_chosen(ActualTime))?;
                format!("to read it in place of {}, use columns=duration={number}", times?)
            }
            Start | End if duration.is_some() => return None,
            // Slurm's times have fixed units, and its other columns are no part of them, whatever `ReqCPUFreqMin` suggests.
            ActualTime if is_slurms && duration.is_some_and(|read| read.tool == Tool::Slurm) => return None,
            ActualTime | Start | End => format!("if it is a part or the unit of {}, put both in one cell", times?),
            State if map.is_none() && !is_slurms && header.first(Drained).or(header.first(Available)).is_none() => {
                "to keep jobs off a cluster, write true in a column called drained".into()
            }
            field @ (Memory | Gpus) if map.is_none() && header.first(field).is_none() => {
                let (name, example) = (field.name(), if field == Memory { "512G" } else { "4" });
                format!("to count it, call it total_{name} or {name}_per_node, and write amounts like {example}")
            }
            _ => return None,
        })
    }
}
