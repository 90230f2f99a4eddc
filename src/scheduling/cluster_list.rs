//! Lists of clusters by name.

use std::sync::Arc;

/// Names of clusters, one to a line. The jobs of a batch share one list.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ClusterList(Arc<str>);

impl ClusterList {
    pub fn from_lines(lines: &str) -> Self {
        Self(lines.into())
    }

    pub fn as_lines(&self) -> &str {
        &self.0
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.lines()
    }

    pub fn contains(&self, name: &str) -> bool {
        self.names().any(|listed| listed == name)
    }
}

impl<'a> FromIterator<&'a str> for ClusterList {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        Self(names.into_iter().collect::<Vec<_>>().join("\n").into())
    }
}
