//! A chunk's entries as bytes. The migrations describe the format, which is released.

use std::collections::HashMap;

use super::entry::Entry;
use crate::name::Name;
use crate::scheduling::calendar::{Cause, JobSpec, Kind, Place, Slot, State};
use crate::scheduling::{Resources, Time};

const BYTES_PER_BATCH_JOB: usize = 40;
const BYTES_PER_SINGLE_JOB: usize = 64;
const BYTES_PER_OTHER_SLOT: usize = 20;
const NO_CLUSTER: u16 = u16::MAX;
const NO_PROMISE: u64 = u64::MAX;

// These are an entry's flags. Stored entries can have the flag 1 set, so it cannot get a new meaning.
const KEEP_ORDER: u8 = 2;
const HAS_NO_DETAILS: u8 = 4;
const ON_ONE_NODE: u8 = 8;
const HELD: u8 = 16;
const AWAITS_ARRAY: u8 = 32;

// The roles of a job's other slots.
const BOOKED: u8 = 1;
const DUE: u8 = 2;
const BORROWED: u8 = 3;
const DIVERTED: u8 = 4;
const EXPECTED: u8 = 5;

/// The columns that hold a chunk's entries.
#[derive(Default)]
pub(super) struct Packed {
    /// The names of the clusters, a line each, which `data` and `other_slots` refer to by number.
    pub clusters: String,
    pub data: Vec<u8>,
    pub other_slots: Vec<u8>,
}

fn bytes_per_job(kind: Kind) -> usize {
    match kind {
        Kind::Single => BYTES_PER_SINGLE_JOB,
        Kind::OfBatch => BYTES_PER_BATCH_JOB,
    }
}

/// Packs up to 256 entries, all of this `kind`.
pub(super) fn pack(entries: &[Option<Entry>], kind: Kind) -> Packed {
    let mut packer = Packer::default();
    for (index, entry) in entries.iter().enumerate() {
        if let Some(entry) = entry {
            packer.add_entry(entry);
            packer.add_other_slots(index as u8, entry);
        }
        packer.packed.data.resize((index + 1) * bytes_per_job(kind), 0);
    }
    packer.packed
}

#[derive(Default)]
struct Packer<'a> {
    packed: Packed,
    cluster_numbers: HashMap<&'a Name, u16>,
}

impl<'a> Packer<'a> {
    fn number_of(&mut self, cluster: &'a Name) -> u16 {
        let next = self.cluster_numbers.len() as u16;
        *self.cluster_numbers.entry(cluster).or_insert_with(|| {
            if next > 0 {
                self.packed.clusters.push('\n');
            }
            self.packed.clusters.push_str(cluster);
            next
        })
    }

    fn add_entry(&mut self, entry: &'a Entry) {
        let JobSpec { needs, is_on_one_node, duration, not_before, .. } = entry.spec;
        let slot = entry.slot.as_ref();
        let cluster = slot.map_or(NO_CLUSTER, |slot| self.number_of(&slot.cluster));
        let block = slot.map(|slot| slot.block(needs.processors())).unwrap_or_default();
        let promised_start = entry.promised_start.unwrap_or(NO_PROMISE);
        let flags = (KEEP_ORDER * u8::from(entry.keep_order))
            | (HAS_NO_DETAILS * u8::from(!entry.has_details))
            | (ON_ONE_NODE * u8::from(is_on_one_node))
            | (HELD * u8::from(entry.is_held))
            | (AWAITS_ARRAY * u8::from(entry.awaits_array));

        let data = &mut self.packed.data;
        data.extend([entry.state as u8 + 1, flags]);
        data.extend(cluster.to_le_bytes());
        data.extend([block.left, needs.processors(), duration].map(u32::to_le_bytes).as_flattened());
        data.extend([block.start, block.end, promised_start].map(u64::to_le_bytes).as_flattened());
        if entry.is_single() {
            data.extend([needs.memory(), not_before].map(u64::to_le_bytes).as_flattened());
            data.extend(needs.gpus().to_le_bytes());
            data.push(slot.map_or(0, |slot| slot.slack));
        }
    }

    fn add_other_slots(&mut self, index: u8, entry: &'a Entry) {
        if let Some((slot, end)) = entry.slot.as_ref().zip(entry.expected_end) {
            self.add_other_slot(index, EXPECTED, slot, end);
        }
        let Some(Place { booked, instead }) = &entry.place else { return };
        if Some(booked) != entry.slot.as_ref().map(without_slack).as_ref() {
            self.add_other_slot(index, BOOKED, booked, booked.end);
        }
        if let Some(stand_in) = instead {
            let role = match stand_in.cause {
                Cause::Due => DUE,
                Cause::Borrowed => BORROWED,
                Cause::Diverted => DIVERTED,
            };
            self.add_other_slot(index, role, &stand_in.slot, stand_in.slot.end);
        }
    }

    fn add_other_slot(&mut self, index: u8, role: u8, slot: &'a Slot, end: Time) {
        let cluster = self.number_of(&slot.cluster);
        let other_slots = &mut self.packed.other_slots;
        other_slots.extend([index, role]);
        other_slots.extend(cluster.to_le_bytes());
        other_slots.extend([slot.start, end].map(u64::to_le_bytes).as_flattened());
    }
}

fn without_slack(slot: &Slot) -> Slot {
    Slot { slack: 0, ..slot.clone() }
}

/// Unpacks a chunk's entries, or returns `None` if the bytes are damaged. `zero` is the zero of the jobs' batch.
pub(super) fn unpack(packed: &Packed, kind: Kind, zero: Time) -> Option<Vec<Option<Entry>>> {
    let clusters: Vec<_> = packed.clusters.split('\n').map(Name::trusted).collect();
    let mut entries = Vec::new();
    for bytes in packed.data.chunks(bytes_per_job(kind)) {
        let is_empty = bytes[0] == 0;
        entries.push(if is_empty { None } else { Some(entry(Fields(bytes), kind, zero, &clusters)?) });
    }
    for bytes in packed.other_slots.chunks(BYTES_PER_OTHER_SLOT) {
        let mut fields = Fields(bytes);
        let entry = entries.get_mut(usize::from(fields.u8()?))?.as_mut()?;
        let role = fields.u8()?;
        let cluster = clusters.get(usize::from(fields.u16()?))?.clone();
        add_other_slot(entry, role, Slot::new(cluster, fields.u64()?..fields.u64()?))?;
    }
    Some(entries)
}

fn entry(mut fields: Fields, kind: Kind, zero: Time, clusters: &[Name]) -> Option<Entry> {
    let state = *State::ALL.get(usize::from(fields.u8()? - 1))?;
    let flags = fields.u8()?;
    let cluster = fields.u16()?;
    let first_processor = fields.u32()?;
    let processors = fields.u32()?;
    let duration = fields.u32()?;
    let start = fields.u64()?;
    let end = fields.u64()?;
    let promised_start = Some(fields.u64()?).filter(|&start| start != NO_PROMISE);

    let needs = Resources::of_processors(processors);
    let is_on_one_node = flags & ON_ONE_NODE != 0;
    let mut spec = JobSpec { kind, is_on_one_node, ..JobSpec::single(needs, duration, zero) };
    let mut slack = 0;
    if kind == Kind::Single {
        let memory = fields.u64()?;
        spec.not_before = fields.u64()?;
        spec.needs = Resources::new(processors, memory, fields.u32()?);
        slack = fields.u8()?;
    }

    let mut slot = None;
    if cluster != NO_CLUSTER {
        let cluster = clusters.get(usize::from(cluster))?.clone();
        slot = Some(Slot { cluster, start, end, slack, first_processor });
    }
    let has_place = kind == Kind::Single && !state.is_fixed();
    let place = if has_place { slot.as_ref().map(without_slack).map(Place::new) } else { None };
    Some(Entry {
        state,
        spec,
        promised_start,
        slot,
        place,
        expected_end: None,
        keep_order: flags & KEEP_ORDER != 0,
        is_held: flags & HELD != 0,
        awaits_array: flags & AWAITS_ARRAY != 0,
        has_details: flags & HAS_NO_DETAILS == 0,
    })
}

fn add_other_slot(entry: &mut Entry, role: u8, slot: Slot) -> Option<()> {
    match role {
        BOOKED => entry.place = Some(Place::new(slot)),
        DUE => entry.place = Some(entry.place.take()?.with(Cause::Due, slot)),
        BORROWED => entry.place = Some(entry.place.take()?.with(Cause::Borrowed, slot)),
        DIVERTED => entry.place = Some(entry.place.take()?.with(Cause::Diverted, slot)),
        EXPECTED => entry.expected_end = Some(slot.end),
        _ => return None,
    }
    Some(())
}

/// Reads little-endian numbers, one after the other.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn bytes<const COUNT: usize>(&mut self) -> Option<[u8; COUNT]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    fn u8(&mut self) -> Option<u8> {
        self.bytes().map(u8::from_le_bytes)
    }

    fn u16(&mut self) -> Option<u16> {
        self.bytes().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Option<u32> {
        self.bytes().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.bytes().map(u64::from_le_bytes)
    }
}
