//! Cluster lists, as a table or as JSON.

use std::io::{Read, Seek};

use super::{InvalidRows, Notes, ReadError, Result, check_limit, json, mention_markup, table, workbook};
use crate::formats::ClusterRequest;
use crate::scheduling::MAX_CLUSTERS;

#[derive(Debug, Default)]
pub(crate) struct ClusterFile {
    pub clusters: Vec<ClusterRequest>,
    pub notes: Notes,
    invalid: InvalidRows,
}

impl ClusterFile {
    pub fn warnings(&self) -> Vec<String> {
        self.notes.warnings()
    }

    pub(super) fn add(&mut self, line: u32, row: Result<ClusterRequest, String>) -> Result {
        row.map(|cluster| self.clusters.push(cluster)).unwrap_or_else(|cause| self.invalid.add(line, cause));
        check_limit(self.clusters.len() as u64, MAX_CLUSTERS as u64, "clusters")?;
        // More invalid rows than there can be clusters are not worth counting.
        if self.invalid.count > MAX_CLUSTERS { self.invalid.refuse_if_any() } else { Ok(()) }
    }
}

/// Every cluster of the file, or an error if any row is invalid.
pub(crate) fn read_clusters(source: impl Read + Seek) -> Result<ClusterFile> {
    let mut file = ClusterFile::default();
    let text = workbook::sheet_or_text(source, None, &mut file.notes, table::has_clusters)?;
    let head = text.head.text.clone();
    match json::recognise(&head, "clusters") {
        Some(format) => json::read_clusters(format, text, &mut file)?,
        None if !head.contains('\n') => return Err(ReadError::NoLineEnds),
        None => table::read_clusters(text, &mut file)?,
    }
    file.invalid.first.iter_mut().take(1).for_each(|row| mention_markup(&mut row.detail, &head));
    file.invalid.refuse_if_any().map(|()| file)
}
