//! Since when attempts have been in a state for which neither the service nor the cluster keeps a time.

use std::collections::HashMap;

use super::Claim;
use crate::scheduling::Time;

#[derive(Default)]
pub(super) struct FirstSeen(HashMap<String, Time>);

impl FirstSeen {
    /// Takes the claims that are in the state now, and returns since when each has been.
    pub fn update<'a>(&mut self, claims: impl Iterator<Item = &'a Claim<'a>>, now: Time) -> Vec<Time> {
        let since = |name: &String| self.0.get(name).copied().unwrap_or(now);
        self.0 = claims.map(|claim| (claim.local.name.clone(), since(&claim.local.name))).collect();
        self.0.values().copied().collect()
    }
}
