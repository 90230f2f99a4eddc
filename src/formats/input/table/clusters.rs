//! Clusters from a table, or from `sinfo`.

use std::collections::HashMap;

use super::columns::find_processors;
use super::node_columns::NodeColumn;
use super::optional_columns::OptionalColumn;
use super::resources::ResourceColumn;
use super::{
    Notation, Product, ReadColumns, Row, Sample, Section, SplitLine, Summand, TimeSource, amounts, cell, counts,
    missing_columns, rows, split_lines, totals,
};
use crate::formats::input::header::vocabulary::SINFO_COMMAND;
use crate::formats::input::{
    ClusterFile, Column, ColumnMap, Field, Form, Head, Header, Notes, ReadError, Result, Text, Tool, check_decoded,
    check_limit, in_field, normalise,
};
use crate::formats::{ClusterRequest, Gpus, Memory, Processors};
use crate::name::{Name, quote};
use crate::scheduling::MAX_CLUSTERS;

const AT_LEAST: &str = "A count like 64+ is that of the smallest node, so there may be more; sinfo -e is exact";
const NO_PROCESSORS: &str = "A partition without processors was left out";
const SHARED_NODES: &str = "Each partition became a cluster with all its nodes, up or down; a node that is in \
    two partitions is counted twice.";
const MULTIPLIED: &str = "since a cluster has more nodes than that; if it counts all, call it processors.";
const NAMED_APART: &str = "A name that stands under several CLUSTER: lines became NAME@CLUSTER under each";
const SAME_CLUSTER: &str = "A cluster that is listed again was taken to be the same one";

/// A cluster, or the sum of a partition's rows so far. sinfo has a row for each state and size of its nodes.
struct Listed {
    line: u32,
    section: Section,
    cluster: ClusterRequest,
    is_partition: bool,
}

pub(crate) fn has_clusters(head: &Head) -> bool {
    ClusterTable::find(head).is_ok()
}

pub(crate) fn read_clusters(text: Text, file: &mut ClusterFile) -> Result {
    let (mut list, mut partitions) = (Vec::<Listed>::new(), HashMap::new());
    rows::for_each_table(text, |head, rows| {
        let mut table = ClusterTable::find(head)?;
        table.learn_from(&Sample::new(head, &table.template, table.template.line + 1), &mut file.notes);
        rows.read(&table.template, table.template.line + 1, None, |Row { line, cells, section, .. }| {
            table.used.iter().try_for_each(|&index| check_decoded(line, cell(cells, index)))?;
            let cluster = match table.cluster(line, cells, &mut file.notes) {
                Ok(Some(cluster)) => cluster,
                other => return other.transpose().map_or(Ok(()), |invalid| file.add(line, invalid)),
            };
            let (is_partition, key) = (table.lists_parts(), (section.line, cluster.name.clone()));
            let index = if is_partition { *partitions.entry(key).or_insert(list.len()) } else { list.len() };
            match list.get_mut(index).map(|listed| &mut listed.cluster) {
                Some(whole) => add_nodes(whole, &cluster),
                None => list.push(Listed { line, section: section.clone(), cluster, is_partition }),
            }
            check_limit(list.len() as u64, MAX_CLUSTERS as u64, "clusters")
        })
    })?;
    if partitions.len() > 1 {
        file.notes.warn(SHARED_NODES);
    }
    let section_lines: Vec<_> = list.iter().map(|listed| listed.section.line).collect();
    totals::note_sums(&list, &section_lines, Listed::summand, &mut file.notes);
    let named: Vec<_> = list.iter().map(|listed| (listed.line, listed.named_apart(&list, &mut file.notes))).collect();
    named.into_iter().try_for_each(|(line, cluster)| file.add(line, cluster))
}

/// A partition's memory is counted only if that of all its nodes is known.
fn add_nodes(whole: &mut ClusterRequest, part: &ClusterRequest) {
    whole.processors.0 = whole.processors.0.saturating_add(part.processors.0);
    whole.memory = whole.memory.zip(part.memory).and_then(|(a, b)| Memory::from_mebibytes((a.0 + b.0) as f64).ok());
    let gpus = [whole.gpus, part.gpus].into_iter().flatten().map(|gpus| f64::from(gpus.0)).reduce(|a, b| a + b);
    whole.gpus = gpus.and_then(|gpus| Gpus::from_number(gpus).ok());
}

impl Listed {
    fn summand(&self) -> Summand<'_> {
        Summand { line: self.line, name: &self.cluster.name, numbers: [self.cluster.processors.0.into(), 0] }
    }

    /// The cluster, with a name that no other table of the file uses for a different one.
    fn named_apart(&self, all: &[Self], notes: &mut Notes) -> Result<ClusterRequest, String> {
        let Self { line, section, cluster: ClusterRequest { name, processors, .. }, .. } = self;
        Processors::from_number(processors.0.into()).map_err(in_field("processors"))?;
        let mut namesakes = all.iter().filter(|other| other.cluster.name == *name);
        let first = namesakes.clone().find(|other| other.section.cluster == section.cluster).unwrap_or(self);
        // Rows that agree in these fields are one cluster, with the first row's values for the others.
        let ClusterRequest { speed, max_duration, drained, .. } = self.cluster;
        let cluster = ClusterRequest { processors: *processors, speed, max_duration, drained, ..first.cluster.clone() };
        if first.section.line != section.line && (self.is_partition || first.cluster != cluster) {
            let remedy = "rename one, or put a line such as CLUSTER: east above each table";
            return Err(format!("{} is in another table too, on line {}; {remedy}", quote(name), first.line));
        } else if first.line != *line {
            notes.warn_of(*line, name, SAME_CLUSTER);
        }
        if section.cluster.is_empty() || namesakes.all(|other| other.section.cluster == section.cluster) {
            return Ok(cluster);
        }
        notes.warn_of(*line, name, NAMED_APART);
        let name = Name::new(&format!("{name}@{}", section.cluster)).map_err(in_field("name"))?;
        Ok(ClusterRequest { name, ..cluster })
    }
}

struct ClusterTable {
    template: SplitLine,
    header: Header,
    notation: Notation,
    name: usize,
    processors: Product,
    optional: Vec<OptionalColumn>,
    resources: Vec<ResourceColumn>,
    node_columns: Vec<NodeColumn>,
    used: Vec<usize>,
}

impl ClusterTable {
    fn find(head: &Head) -> Result<Self> {
        for template in split_lines(head) {
            let (header, unclear) = (Header::new(&template.cells), |cause| ReadError::unclear(template.line, cause));
            let name = header.only(Field::ClusterName).map_err(unclear)?;
            let processors = find_processors(&header, &ColumnMap::default()).map_err(unclear)?;
            let Some((name, processors)) = name.zip(processors) else { continue };
            let minute_digits = (header.signature == Some(Tool::Sinfo)).then_some(1);
            let notation = Notation { decimal: None, splits_at_commas: template.delimiter == b',', minute_digits };
            return Ok(Self {
                template,
                header,
                notation,
                name: name.index,
                processors,
                optional: Vec::new(),
                resources: Vec::new(),
                node_columns: Vec::new(),
                used: Vec::new(),
            });
        }
        Err(missing_columns::of_clusters(head))
    }

    fn is_sinfo(&self) -> bool {
        self.header.signature == Some(Tool::Sinfo)
    }

    /// Whether a partition's rows are to be added up.
    fn lists_parts(&self) -> bool {
        let is_total = self.processors.single().is_none_or(|count| count.form == Form::Total);
        self.is_sinfo() && (is_total || self.header.first(Field::NodeNames).is_some())
    }

    /// Settles whether a column such as `cores` counts those of one node.
    fn count_nodes(&mut self, sample: &Sample, notes: &mut Notes) {
        let Some(count) = self.processors.single().filter(|count| count.form != Form::Total) else { return };
        let title = self.header.quoted(count.index);
        let nodes = self.header.first(Field::Nodes);
        let numbers = |column: Column| sample.column(column.index).map(|text| counts::read(text, &self.notation).ok());
        let exceeds_count = |&nodes: &Column| numbers(nodes).zip(numbers(count)).any(|(a, b)| b.is_some() && a > b);
        if self.is_sinfo() && nodes.is_none() {
            notes.warn(format!("In sinfo, {title} counts the processors of one node; for all, use {SINFO_COMMAND}."));
        } else if self.is_sinfo() {
            self.processors.0.splice(..0, nodes);
        } else if let Some(nodes) = nodes.filter(exceeds_count).filter(|_| normalise(&title) != "processors") {
            self.processors.0.insert(0, nodes);
            notes.warn(format!("{title} was multiplied by {}, {MULTIPLIED}", self.header.quoted(nodes.index)));
        }
    }

    /// Settles and reports what the header alone could not say.
    fn learn_from(&mut self, sample: &Sample, notes: &mut Notes) {
        self.count_nodes(sample, notes);
        if !self.is_sinfo() {
            self.node_columns = NodeColumn::all(&self.header, notes);
            NodeColumn::set_apart(&self.node_columns, &self.processors, &mut self.header);
        }
        self.optional = OptionalColumn::all(&self.header, self.notation, sample, notes);
        let lists_nodes = self.lists_parts() && self.processors.single().is_some_and(|it| it.form != Form::Total);
        let notation = amounts::notation_of_memory(&self.header, &self.processors, sample, self.notation);
        let find = |field| ResourceColumn::find(field, &self.header, &self.processors, lists_nodes, notation, notes);
        self.resources = [Field::Memory, Field::Gpus].into_iter().filter_map(find).collect();
        let Self { header, processors, optional, .. } = &*self;
        notes.source("name", header.title(self.name), None);
        notes.source("processors", processors.title(header), None);
        let sources = || optional.iter().map(|column| TimeSource::Column(column.source));
        let mut used: Vec<_> = processors.indexes().chain([self.name]).collect();
        used.extend(sources().flat_map(|source| source.indexes()));
        used.extend(self.resources.iter().flat_map(|it| it.nodes.iter().chain([&it.column])).map(|it| it.index));
        used.extend(self.node_columns.iter().map(|column| column.index));
        notes.ignore(header.others(&used).map(|index| header.title(index)));
        let time = sources().find(|source| source.column().is_some_and(|column| column.field == Field::MaxDuration));
        let read = ReadColumns { processors, time, map: None, is_slurms: self.is_sinfo(), sample };
        read.warn_of_others(header, &used, notes);
        self.used = used;
    }

    fn cluster(&self, line: u32, cells: &[&str], notes: &mut Notes) -> Result<Option<ClusterRequest>, String> {
        if self.template.is_note(line, cells, &self.used, notes) {
            return Ok(None);
        }
        self.template.check_width(cells)?;
        totals::check_label(line, cells, cell(cells, self.name), notes)?;
        let mut cells = cells.to_vec();
        for (index, text) in cells.iter_mut().enumerate().filter(|_| self.is_sinfo()) {
            if index == self.name {
                // A star marks the default partition.
                *text = text.trim_end_matches('*');
            } else if text.ends_with('+') && self.used.contains(&index) {
                notes.warn_at(line, AT_LEAST);
                *text = text.trim_end_matches('+');
            }
        }
        let count = self.processors.read(&cells, &self.notation).map_err(in_field("processors"))?;
        if self.is_sinfo() && count == 0.0 {
            notes.warn_at(line, NO_PROCESSORS);
            return Ok(None);
        }
        if self.is_sinfo() && cell(&cells, self.name) == "N/A" {
            return Err(format!("name: sinfo has none under {}; use {SINFO_COMMAND}", self.header.quoted(self.name)));
        }
        let name = Name::new(cell(&cells, self.name)).map_err(in_field("name"))?;
        let mut cluster = ClusterRequest::new(name, Processors::from_number(count).map_err(in_field("processors"))?);
        for column in &self.optional {
            column.apply(&cells, &mut cluster).map_err(|cause| column.source.column.field.name() + ": " + &cause)?;
        }
        for column in &self.resources {
            column.apply(line, &cells, &mut cluster, notes);
        }
        for column in &self.node_columns {
            notes.warn_if(line, column.apply(&cells, &self.notation, &mut cluster));
        }
        Ok(Some(cluster))
    }
}
