//! Cluster lists, as a table or as JSON.

use std::io::{Read, Seek};

use super::error::{InvalidRows, ReadError, check_limit};
use super::notes::Notes;
use super::{json, table, workbook};
use crate::formats::ClusterRequest;
use crate::scheduling::MAX_CLUSTERS;

#[derive(Debug)]
pub(crate) struct ClusterFile {
    pub clusters: Vec<ClusterRequest>,
    pub(super) notes: Notes,
}

impl ClusterFile {
    pub fn warnings(&self) -> Vec<String> {
        self.notes.warnings()
    }
}

/// Every cluster of the file, or an error if any row is invalid.
pub(crate) fn read_clusters(source: impl Read + Seek) -> Result<ClusterFile, ReadError> {
    let mut notes = Notes::default();
    let text = workbook::sheet_or_text(source, None, &mut notes, table::has_clusters)?;
    let head = text.head.text.clone();
    let (mut clusters, mut invalid) = (Vec::new(), InvalidRows::default());
    let add = |line, row: Result<ClusterRequest, String>| {
        match row {
            Ok(cluster) => clusters.push(cluster),
            Err(cause) => invalid.add(line, cause),
        }
        // More invalid rows than there can be clusters are not worth counting.
        if invalid.count > MAX_CLUSTERS {
            invalid.refuse_if_any()?;
        }
        check_limit(clusters.len() as u64, MAX_CLUSTERS as u64, "clusters")
    };
    match json::recognise(&head, "clusters") {
        Some(format) => json::read_clusters(format, text, &mut notes, add)?,
        None if !head.contains('\n') => return Err(ReadError::no_line_ends()),
        None => table::read_clusters(text, &mut notes, add)?,
    }
    invalid.mention_markup(&head);
    invalid.refuse_if_any()?;
    Ok(ClusterFile { clusters, notes })
}
