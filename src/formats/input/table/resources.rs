//! A cluster's memory and GPUs, which a table may give for each node. A value that is unclear never refuses a file.

use super::{Notation, Product, cell, counts, is_blank};
use crate::formats::input::header::vocabulary::MEMORY_UNITS;
use crate::formats::input::{Column, Field, Form, Header, Notes, Tool, normalise};
use crate::formats::{ClusterRequest, Gpus, Memory, number};

const UNCLEAR: &str = "An amount of memory or GPUs was unclear, and was left out; write it like 512G, or 4";
const LITTLE: &str = "Memory without a unit was read as MiB, and is very little; if it is GB, write it like 512G";

pub(super) struct ResourceColumn {
    pub column: Column,
    /// The column that multiplies the values, if they are those of one node.
    pub nodes: Option<Column>,
    /// The unit of memory in the title, or else nothing.
    unit: &'static str,
}

impl ResourceColumn {
    /// With `lists_nodes`, each row is one node.
    pub fn find(field: Field, header: &Header, count: &Product, lists_nodes: bool, notes: &mut Notes) -> Option<Self> {
        let (column, nodes) = (header.first(field)?, header.first(Field::Nodes));
        let (title, is_sinfo) = (header.quoted(column.index), header.signature == Some(Tool::Sinfo));
        let is_like_count = is_sinfo || nodes.is_some_and(|nodes| count.0.contains(&nodes));
        let is_per_node = column.form == Form::PerNode || (column.form == Form::Plain && is_like_count);
        if is_per_node && nodes.is_none() && !lists_nodes {
            notes.warn(format!("{title} was ignored, since it is that of one node; add a column called nodes."));
            return None;
        } else if column.form == Form::Plain && nodes.is_some() && !is_sinfo {
            let (name, whose) = (field.name(), if is_per_node { "one node" } else { "all nodes" });
            notes.warn(format!("{title} was read as that of {whose}; call it {name}_per_node or total_{name}."));
        }
        let unit = MEMORY_UNITS.into_iter().find(|unit| normalise(&title).contains(unit)).unwrap_or_default();
        let nodes = nodes.filter(|_| is_per_node);
        notes.source(&field.name(), Product(nodes.into_iter().chain([column]).collect()).title(header), None);
        Some(Self { column, nodes, unit })
    }

    /// Sets the cluster's amount, and gives any warning.
    pub fn apply(&self, cells: &[&str], notation: &Notation, cluster: &mut ClusterRequest) -> Option<&'static str> {
        let text = Some(cell(cells, self.column.index)).filter(|text| !is_blank(text))?;
        let nodes = self.nodes.map_or(1.0, |it| counts::read(cell(cells, it.index), notation).unwrap_or(f64::NAN));
        if self.column.field == Field::Gpus {
            let each = counts::read(text, notation).ok().or_else(|| Gpus::count_in_gres(text));
            cluster.gpus = each.and_then(|each| Gpus::from_number(each * nodes).ok());
            return cluster.gpus.is_none().then_some(UNCLEAR);
        }
        let plain = number::parse(text, notation.mark(text)).unwrap_or_default();
        let each = plain.map_or(text.into(), |count| format!("{count}{}", self.unit)).parse::<Memory>();
        // Slurm gives 1 MiB to a node whose memory was never configured.
        let each = each.ok().filter(|each| each.0 > 1);
        cluster.memory = each.and_then(|each| Memory::from_mebibytes(each.0 as f64 * nodes).ok());
        let Some(Memory(total)) = cluster.memory else { return Some(UNCLEAR) };
        (plain.is_some() && self.unit.is_empty() && total < 64 * u64::from(cluster.processors.0)).then_some(LITTLE)
    }
}
