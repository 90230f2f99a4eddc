//! From partitions, clusters and constraints to where a job may run.

use std::collections::BTreeSet;

use super::options::Options;
use crate::cli::jobs::Result;
use crate::cli::jobs::service::Service;
use crate::cli::jobs::slurm::clusters::{Cluster, Clusters};
use crate::name::quote;

/// The clusters that a job may use.
pub(super) struct Choice {
    all: Clusters,
    /// The names of the clusters that the job may use. `None` allows any.
    pub names: Option<BTreeSet<String>>,
    pub features: BTreeSet<String>,
}

impl Choice {
    /// The service is asked for its clusters only if an option needs them.
    pub fn of(options: &Options, service: &Service) -> Result<Self> {
        let has_node_range = options.get("nodes").is_some_and(|nodes| nodes.contains('-'));
        let needs_clusters =
            has_node_range || ["partition", "clusters", "constraint"].iter().any(|long| options.has(long));
        let all = if needs_clusters { Clusters::of(service)? } else { Clusters::default() };
        let mut choice = Self { all, names: None, features: BTreeSet::new() };
        options.read("partition", |names| choice.keep_any_of(names))?;
        options.read("clusters", |names| choice.keep_any_of(names))?;
        options.read("constraint", |expression| choice.require(expression))?;
        Ok(choice)
    }

    pub fn largest_node(&self) -> Option<u64> {
        self.candidates().map(|cluster| cluster.node_processors.unwrap_or(cluster.processors)).max()
    }

    fn candidates(&self) -> impl Iterator<Item = &Cluster> {
        let is_named = |cluster: &Cluster| self.names.as_ref().is_none_or(|names| names.contains(&cluster.name));
        self.all
            .0
            .iter()
            .filter(move |cluster| is_named(cluster) && self.features.iter().all(|feature| cluster.has(feature)))
    }

    fn keep_any_of(&mut self, list: &str) -> std::result::Result<(), String> {
        let mut names: BTreeSet<_> = self.all.named(list)?.iter().map(|cluster| cluster.name.clone()).collect();
        let is_feature = self.all.0.iter().any(|cluster| cluster.has(list));
        // As a feature, a partition's name also reaches a cluster that has several.
        if is_feature && self.all.0.iter().all(|cluster| cluster.name != list) {
            self.features.insert(list.into());
            return Ok(());
        }
        if list == "all" {
            return Ok(());
        }
        names.retain(|name| self.names.as_ref().is_none_or(|known| known.contains(name)));
        if names.is_empty() {
            return Err("none of these is in the job's --partition".into());
        }
        self.names = Some(names);
        Ok(())
    }

    /// Adds the features of a `--constraint`. Of the alternatives in `a|b`, the job gets the first that a cluster has.
    fn require(&mut self, expression: &str) -> std::result::Result<(), String> {
        let is_grouped = |term: &str| term.starts_with(['(', '[']) && term.ends_with([')', ']']);
        let terms: Vec<_> = expression.split(['&', ',']).filter(|term| !term.is_empty()).collect();
        for term in &terms {
            let alternatives = if is_grouped(term) { &term[1..term.len() - 1] } else { term };
            let is_mixed = terms.len() > 1 && term.contains('|') && !is_grouped(term);
            if is_mixed || alternatives.contains(['*', '(', ')', '[', ']']) {
                return Err("write it like a&b, a|b or a&(b|c); counts of nodes are not supported".into());
            }
            let available =
                alternatives.split('|').find(|feature| self.candidates().any(|cluster| cluster.has(feature)));
            let missing =
                || format!("no cluster that the job may use has {}; {}", quote(alternatives), self.all.overview());
            self.features.insert(available.ok_or_else(missing)?.into());
        }
        Ok(())
    }
}
