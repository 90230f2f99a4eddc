//! A cluster's largest node, its features and its preference. A value that is unclear never refuses a file.

use super::{Notation, Product, amounts, cell, counts, is_blank};
use crate::formats::input::{Field, Form, Header, Notes};
use crate::formats::{ClusterRequest, Features, Gpus, Preference, Processors};

const UNCLEAR: &str = "A value for nodes, features or preference was unclear, and was left out";

/// A column that has the name of a cluster's field in the API.
pub(super) struct NodeColumn {
    name: &'static str,
    pub index: usize,
}

impl NodeColumn {
    /// `nodes` and `node_memory` can also be factors of the totals, so they describe the nodes only beside
    /// `node_processors` or `node_gpus`.
    pub fn all(header: &Header, notes: &mut Notes) -> Vec<Self> {
        let mut names = vec!["node_processors", "node_gpus"];
        if names.iter().any(|name| header.position(name).is_some()) {
            names.extend(["nodes", "node_memory"]);
        }
        names.extend(["features", "preference"]);
        let found = names.into_iter().filter_map(|name| Some(Self { name, index: header.position(name)? }));
        found.inspect(|column| notes.source(column.name, header.title(column.index), None)).collect()
    }

    /// Keeps these columns from being taken for factors of totals that the table has columns for.
    pub fn set_apart(columns: &[Self], processors: &Product, header: &mut Header) {
        let is_among_them = |index| columns.iter().any(|column| column.index == index);
        if header.all(Field::Memory).any(|column| !is_among_them(column.index)) {
            header.known.retain(|column| column.field != Field::Memory || !is_among_them(column.index));
        }
        if processors.single().is_some() && header.known.iter().all(|column| column.form != Form::PerNode) {
            header.known.retain(|column| !is_among_them(column.index));
        }
    }

    /// Sets the cluster's field, and gives any warning.
    pub fn apply(&self, cells: &[&str], notation: &Notation, cluster: &mut ClusterRequest) -> Option<&'static str> {
        let text = cell(cells, self.index);
        let says_nothing = match self.name {
            // Tools write -1 for what they do not know, but here it is a preference like any other.
            "preference" => is_blank(text) && text != "-1",
            // Every node has memory, so `n/a` gets a warning.
            "node_memory" => text.is_empty(),
            _ => is_blank(text),
        };
        if says_nothing {
            return None;
        }
        self.read(text, notation, cluster).err().and(Some(UNCLEAR))
    }

    fn read(&self, text: &str, notation: &Notation, cluster: &mut ClusterRequest) -> Result<(), String> {
        let count = || counts::read(text, notation);
        match self.name {
            "nodes" => cluster.nodes = Some(Processors::from_number(count()?)?),
            "node_processors" => cluster.node_processors = Some(Processors::from_number(count()?)?),
            "node_memory" => cluster.node_memory = Some(amounts::memory(text, None, notation)?),
            "node_gpus" => cluster.node_gpus = Some(Gpus::from_number(count()?)?),
            "features" => cluster.features = Some(Features::parse(text)?),
            _ => cluster.preference = Some(Preference::from_number(count()?)?),
        }
        Ok(())
    }
}
