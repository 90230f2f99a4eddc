//! A cluster's memory and GPUs, which a table may give for each node. A value that is unclear never refuses a file.

use super::{Notation, Product, amounts, cell, counts, is_blank};
use crate::formats::ClusterRequest;
use crate::formats::input::{Column, Field, Form, Header, Notes, Tool};

const UNKNOWN: &str = "A cluster's memory is not known, so jobs' memory is not counted there; write it like 512G";
const LITTLE: &str = "Memory without a unit was read as MiB, and is very little; if it is GB, write it like 512G";
/// A cluster with less memory than this for each processor was probably given in GB.
const LITTLE_MEBIBYTES: u64 = 64;

pub(super) struct ResourceColumn {
    pub column: Column,
    /// The column that multiplies the values, if they are those of one node.
    pub nodes: Option<Column>,
    /// The unit of memory that the title names.
    unit: Option<&'static str>,
    notation: Notation,
}

impl ResourceColumn {
    /// Finds the column for memory or for GPUs. With `lists_nodes`, each row of the table is one node.
    pub fn find(
        field: Field,
        header: &Header,
        processors: &Product,
        lists_nodes: bool,
        notation: Notation,
        notes: &mut Notes,
    ) -> Option<Self> {
        let (column, nodes) = (header.first(field)?, header.first(Field::Nodes));
        let (title, is_sinfo) = (header.quoted(column.index), header.signature == Some(Tool::Sinfo));
        // Beside `nodes` and `cores_per_node`, a plain `memory` is that of one node too.
        let row_describes_one_node = is_sinfo || nodes.is_some_and(|nodes| processors.0.contains(&nodes));
        let is_per_node = column.form == Form::PerNode || (column.form == Form::Plain && row_describes_one_node);
        if is_per_node && nodes.is_none() && !lists_nodes {
            notes.warn(format!("{title} was ignored, since it is that of one node; add a column called nodes."));
            return None;
        } else if column.form == Form::Plain && nodes.is_some() && !is_sinfo {
            let (name, whose) = (field.name(), if is_per_node { "one node" } else { "all nodes" });
            notes.warn(format!("{title} was read as that of {whose}; call it {name}_per_node or total_{name}."));
        }
        let unit = amounts::memory_unit_in(&title);
        let nodes = nodes.filter(|_| is_per_node);
        notes.source(&field.name(), Product(nodes.into_iter().chain([column]).collect()).title(header), None);
        Some(Self { column, nodes, unit, notation })
    }

    /// Sets the cluster's amount, and warns of one that is unclear or unlikely.
    pub fn apply(&self, line: u32, cells: &[&str], cluster: &mut ClusterRequest, notes: &mut Notes) {
        let text = cell(cells, self.column.index);
        let nodes = self.nodes.map_or(Some(1.0), |nodes| counts::read(cell(cells, nodes.index), &self.notation).ok());
        let applied = if self.column.field == Field::Gpus {
            self.set_gpus(text, nodes, cluster)
        } else {
            self.set_memory(text, nodes, cluster)
        };
        if let Err(warning) = applied {
            notes.warn_of(line, text, warning);
        }
    }

    fn set_gpus(&self, text: &str, nodes: Option<f64>, cluster: &mut ClusterRequest) -> Result<(), &'static str> {
        if !is_blank(text) {
            cluster.gpus = Some(amounts::gpus_of_all(amounts::gpus(text, &self.notation)?, nodes)?);
        }
        Ok(())
    }

    /// Gives a warning if the memory is left out, or is set but unlikely.
    fn set_memory(&self, text: &str, nodes: Option<f64>, cluster: &mut ClusterRequest) -> Result<(), &'static str> {
        if text.is_empty() {
            return Ok(());
        } else if is_blank(text) {
            return Err(UNKNOWN);
        }
        let each = amounts::memory(text, self.unit, &self.notation)?;
        // Slurm gives 1 MiB to a node whose memory was never configured.
        if each.0 <= 1 {
            return Err(UNKNOWN);
        }
        let is_per_processor = self.column.form == Form::PerProcessor;
        let count = if is_per_processor { Some(cluster.processors.0.into()) } else { nodes };
        let total = amounts::memory_of_all(each, count)?;
        cluster.memory = Some(total);
        let has_unit = self.unit.is_some() || !amounts::split_unit(text).1.is_empty();
        let is_little = total.0 < LITTLE_MEBIBYTES * u64::from(cluster.processors.0);
        if is_little && !has_unit { Err(LITTLE) } else { Ok(()) }
    }
}
