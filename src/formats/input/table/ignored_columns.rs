//! Warnings of ignored columns that could change the meaning of one that is read.

use super::counts::Product;
use super::times::TimeSource;
use crate::formats::input::header::Header;
use crate::formats::input::header::mapping::ColumnMap;
use crate::formats::input::header::vocabulary::{Field, Form, Tool};
use crate::formats::input::notes::Notes;

/// What is read of a table.
pub(super) struct ReadColumns<'a> {
    pub header: &'a Header,
    pub used: &'a [usize],
    pub processors: &'a Product,
    pub time: Option<TimeSource>,
    /// The user's choices for a file of jobs, or `None` for one of clusters, which takes no options.
    pub map: Option<&'a ColumnMap>,
    pub is_slurms: bool,
}

impl ReadColumns<'_> {
    pub fn warn_of_others(&self, notes: &mut Notes) {
        for index in self.header.others(self.used) {
            if let Some(advice) = self.advice(index) {
                notes.warn(format!("{} was ignored; {advice}.", self.header.quoted(index)));
            }
        }
    }

    /// What to do if the column at `index` matters, or `None` if it cannot.
    fn advice(&self, index: usize) -> Option<String> {
        use Field::*;

        let Self { header, processors, time, map, .. } = *self;
        let (known, number) = (header.known_at(index), index + 1);
        let (count, time_column) = (processors.single(), time.and_then(|time| time.column()));
        let field =
            known.map(|column| column.field).or_else(|| header.hinted_at(index, time.and_then(TimeSource::unit)))?;
        let is_chosen = |field| map.is_some_and(|map| map.has(field));
        let is_total = self.is_slurms || is_chosen(Processors) || count.is_some_and(|it| it.form == Form::Total);
        // The order of one tool's own names is known.
        let tool = known.map(|column| column.tool).filter(|&tool| tool != Tool::Any);
        if [count, time_column].iter().flatten().any(|read| Some(read.tool) == tool) {
            return None;
        }
        let (counts, times) = (format!("{:?}", processors.title(header)), time.map(|time| time.title(header)));
        let is_rival = known.is_some() && map.is_some();
        Some(match field {
            Processors if is_rival && is_chosen(Processors) => return None,
            Processors if is_rival => format!("to read it in place of {counts}, use columns=processors={number}"),
            Nodes | ProcessorsPerNode | Tasks | TasksPerNode | ProcessorsPerTask if is_total => return None,
            Nodes if map.is_some() => {
                let number = count?.index + 1;
                format!("if {counts} counts the processors of one node, use columns=processors_per_node={number}")
            }
            Nodes => count.map(|_| format!("if {counts} counts the processors of one node, call it cores_per_node"))?,
            Copies if is_chosen(Copies) => return None,
            Copies if map.is_some() => format!("if it counts copies of a job, use columns=copies={number}"),
            Processors | ProcessorsPerNode | Tasks | TasksPerNode | ProcessorsPerTask | CoresPerCpu
            | SocketsPerNode | CoresPerSocket | Copies => {
                format!("if it multiplies {counts}, give only the product, as total_cores")
            }
            ActualTime | RequestedTime if is_rival => {
                time_column.filter(|read| read.field == field && !is_chosen(ActualTime))?;
                format!("to read it in place of {:?}, use columns=duration={number}", times?)
            }
            Start | End if time_column.is_some() => return None,
            ActualTime | Start | End => {
                format!("if it is a part or the unit of {:?}, write each time whole in one cell", times?)
            }
            State
                if map.is_none() && !self.is_slurms && header.first(Drained).or(header.first(Available)).is_none() =>
            {
                "to keep jobs off a cluster, write true in a column called drained".into()
            }
            _ => return None,
        })
    }
}
