//! What the machine's jobs leave free, and which GPUs the next one gets.

use std::collections::HashSet;

use super::record::{Record, State};
use crate::dispatch::resources::Resources;
use crate::scheduling::Time;

pub(super) struct Room<'a> {
    free: Resources,
    /// The devices that jobs may get. `None` means that they are numbered from 0 on.
    visible_gpus: Option<&'a [String]>,
    taken_gpus: HashSet<String>,
    /// The number of the first pending job that needs all processors. Later jobs must not delay it, as the calendar
    /// does not keep the whole machine free for an exclusive job.
    waits_for_all: Option<u64>,
    /// The seconds until the last of the jobs that have room reaches its time limit.
    busy_for: Time,
}

impl<'a> Room<'a> {
    pub fn new(capacity: Resources, visible_gpus: Option<&'a [String]>, records: &[Record], now: Time) -> Self {
        let needs_all =
            |record: &&Record| record.state == State::Pending && record.resources.processors == capacity.processors;
        let waits_for_all = records.iter().find(needs_all).map(|record| record.number);
        let mut room = Self { free: capacity, visible_gpus, taken_gpus: HashSet::new(), waits_for_all, busy_for: 0 };
        for record in records {
            if let Some(gpus) = record.state.allocation() {
                let start = if let State::Running { start, .. } = record.state { start } else { now };
                room.busy_for = room.busy_for.max((start + record.time_limit).saturating_sub(now));
                room.take(record.resources, gpus);
            }
        }
        room
    }

    /// Why a job does not fit, if it does not.
    pub fn shortage(&self, job: &Record) -> Option<String> {
        let needs = job.resources;
        let would_delay = |number: &u64| *number < job.number && self.busy_for > 0 && job.time_limit > self.busy_for;
        if self.waits_for_all.as_ref().is_some_and(would_delay) {
            return Some("an earlier job waits for the whole machine".into());
        }
        let gpus = self.free_gpus(needs.gpus).len() as u64;
        let missing = needs.minus(Resources { gpus, ..self.free });
        let kinds = [(missing.processors, "processors"), (missing.memory, "memory"), (missing.gpus, "GPUs")];
        kinds.into_iter().find(|&(count, _)| count > 0).map(|(_, kind)| format!("not enough free {kind}"))
    }

    /// Takes the room for a job if it fits, and returns its GPUs.
    pub fn allocate(&mut self, job: &Record) -> Option<Vec<String>> {
        if self.shortage(job).is_some() {
            return None;
        }
        let gpus = self.free_gpus(job.resources.gpus);
        self.take(job.resources, &gpus);
        Some(gpus)
    }

    fn free_gpus(&self, at_most: u64) -> Vec<String> {
        let devices: Box<dyn Iterator<Item = String>> = match self.visible_gpus {
            Some(devices) => Box::new(devices.iter().cloned()),
            None => Box::new((0_u64..).map(|number| number.to_string())),
        };
        devices.filter(|gpu| !self.taken_gpus.contains(gpu)).take(at_most.min(self.free.gpus) as usize).collect()
    }

    fn take(&mut self, resources: Resources, gpus: &[String]) {
        self.free = self.free.minus(resources);
        self.taken_gpus.extend(gpus.iter().cloned());
    }
}
