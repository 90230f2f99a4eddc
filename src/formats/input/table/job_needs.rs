//! A logged job's memory and GPUs. A value that is unclear never refuses a file.

use super::job_reader::Cells;
use super::{Notation, amounts, cell, counts, is_blank};
use crate::formats::input::{Column, Field, Form, Header, Notes, Tool};
use crate::formats::{Gpus, Memory};

const CUT_SHORT: &str = "A list of resources is cut short, and its memory and GPUs were left out; use sacct -P";
const NO_NODES: &str = "An amount for each node was taken for the whole job's; add a column such as NNodes";

pub(super) struct NeedsColumns {
    /// Slurm's list of all of a job's resources. If there is one, the other columns are not read.
    list: Option<Column>,
    /// Each column of memory, best first, with the unit of its plain numbers. A row's first filled one counts.
    memory: Vec<(Column, Option<&'static str>)>,
    gpus: Option<Column>,
    nodes: Option<Column>,
}

impl NeedsColumns {
    pub fn find(header: &Header) -> Self {
        let has_own_columns = header.first(Field::Memory).or(header.first(Field::Gpus)).is_some();
        let requested = if has_own_columns { None } else { header.first(Field::RequestedResources) };
        if let Some(list) = header.first(Field::Resources).or(requested) {
            return Self { list: Some(list), memory: Vec::new(), gpus: None, nodes: None };
        }
        let unit_of = |column: Column| match column.tool {
            Tool::Archive => Some("K"),
            Tool::Pbs => Some("B"),
            _ => amounts::memory_unit_in(&header.title(column.index)),
        };
        let memory = header.all(Field::Memory).map(|column| (column, unit_of(column))).collect();
        Self { list: None, memory, gpus: header.first(Field::Gpus), nodes: header.first(Field::Nodes) }
    }

    /// The columns that are read, each with its field's name in the report, which shows only a field's last one.
    pub fn sources(&self) -> impl Iterator<Item = (&'static str, Column)> {
        let memory = self.memory.iter().rev().map(|&(column, _)| column).chain(self.list);
        memory.map(|column| ("memory", column)).chain(self.list.or(self.gpus).map(|column| ("gpus", column)))
    }

    /// The job's memory and GPUs. An amount that is unclear counts as none, with a warning.
    pub fn read(&self, line: u32, cells: &Cells, notes: &mut Notes) -> (Memory, Gpus) {
        let amounts = match self.list {
            Some(list) => in_list(cell(cells.texts, list.index)),
            None => self.in_columns(line, cells, notes),
        };
        notes.warn_if(line, amounts.0.err().or(amounts.1.err()));
        (amounts.0.unwrap_or(Memory(0)), amounts.1.unwrap_or(Gpus(0)))
    }

    fn in_columns(&self, line: u32, cells: &Cells, notes: &mut Notes) -> Amounts {
        let text_in = |column: Column| cell(cells.texts, column.index);
        let mut count = |form| match (form, self.nodes) {
            (Form::PerProcessor, _) => Some(cells.processors.into()),
            (Form::PerNode, Some(nodes)) => counts::read(cell(cells.texts, nodes.index), cells.notation).ok(),
            (Form::PerNode, None) => {
                notes.warn_at(line, NO_NODES);
                Some(1.0)
            }
            _ => Some(1.0),
        };
        let memory = self.memory.iter().find(|&&(column, _)| !is_blank(text_in(column)));
        let memory = memory.map_or(Ok(Memory(0)), |&(column, unit)| {
            let (text, form) = without_slurms_suffix(text_in(column)).unwrap_or((text_in(column), column.form));
            amounts::memory_of_all(amounts::memory(text, unit, cells.notation)?, count(form))
        });
        let gpus = self.gpus.filter(|&column| !is_blank(text_in(column)));
        let gpus = gpus.map_or(Ok(Gpus(0)), |column| {
            amounts::gpus_of_all(amounts::gpus(text_in(column), cells.notation)?, count(column.form))
        });
        (memory, gpus)
    }
}

/// A job's memory and its GPUs, or for each the warning that it is unclear.
type Amounts = (Result<Memory, &'static str>, Result<Gpus, &'static str>);

/// Before 21.08, sacct's `ReqMem` is like `4000Mc` for each processor, or `16Gn` for each node.
fn without_slurms_suffix(text: &str) -> Option<(&str, Form)> {
    let per_processor = text.strip_suffix('c').map(|amount| (amount, Form::PerProcessor));
    per_processor.or(text.strip_suffix('n').map(|amount| (amount, Form::PerNode)))
}

/// Reads `cpu=8,gres/gpu=2,gres/gpu:a100=2,mem=4G`. A site may count GPUs as a whole, by type, or both.
fn in_list(list: &str) -> Amounts {
    if list.ends_with('+') {
        return (Err(CUT_SHORT), Err(CUT_SHORT));
    } else if !is_blank(list) && !list.contains('=') {
        return (Err(amounts::UNCLEAR), Err(amounts::UNCLEAR));
    }
    let notation = Notation::WITH_POINTS;
    let resources = || list.split(',').filter_map(|resource| resource.split_once('='));
    let amount_of = |wanted| resources().find(|&(name, _)| name == wanted).map(|(_, amount)| amount);
    let memory = amount_of("mem").map_or(Ok(Memory(0)), |amount| amounts::memory(amount, None, &notation));
    let counts: Vec<_> = match amount_of("gres/gpu") {
        Some(all) => vec![all],
        None => resources().filter(|(name, _)| name.starts_with("gres/gpu:")).map(|(_, count)| count).collect(),
    };
    let add = |sum: Gpus, count| Ok(Gpus(sum.0.saturating_add(amounts::gpus(count, &notation)?.0)));
    (memory, counts.into_iter().try_fold(Gpus(0), add))
}
