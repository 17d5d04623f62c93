//! The store's picture, in memory, of what it holds, awaits and has yet to delete.

use std::sync::Arc;

use tiercast_core::{Bytes, Object, ObjectId, ObjectMap};
use tokio::sync::watch;

use super::database::Record;
use super::fill::Progress;
use super::memory::Memory;

/// One copy of an object, from its admission to the deletion of its file.
pub(super) struct Entry {
    pub object: Object,
    pub serial: u64,
    pub state: State,
    /// Whether it has a file, and so counts towards `Index::stored`.
    pub on_disk: bool,
}

pub(super) enum State {
    Arriving(watch::Receiver<Progress>),
    Whole(Arc<Record>),
}

pub(super) struct Index {
    pub residents: ObjectMap<Entry>,
    /// Evicted entries whose files are still there.
    pub trash: Vec<Entry>,
    /// Residents that the store gave up, of which the core has not yet been told.
    pub lost: Vec<ObjectId>,
    pub memory: Memory,
    pub stored: Bytes,
    pub peak_stored: Bytes,
    next_serial: u64,
}

impl Index {
    pub fn new(records: Vec<Record>, memory: Memory) -> Self {
        let next_serial = records.iter().map(|it| it.serial.saturating_add(1)).max().unwrap_or(0);
        let stored = records.iter().map(|record| record.object.size).sum();
        let entry = |record: Record| {
            let (object, serial) = (record.object, record.serial);
            (object.id, Entry { object, serial, state: State::Whole(record.into()), on_disk: true })
        };
        let residents = records.into_iter().map(entry).collect();
        let (trash, lost) = Default::default();
        Self { residents, trash, lost, memory, stored, peak_stored: stored, next_serial }
    }

    /// Adds an entry in place of any other copy, and returns its serial number.
    pub fn admit(&mut self, object: Object, progress: watch::Receiver<Progress>) -> u64 {
        self.evict(object.id);
        self.lost.retain(|id| *id != object.id);
        let (serial, state) = (self.next_serial, State::Arriving(progress));
        self.next_serial += 1;
        self.residents.insert(object.id, Entry { object, serial, state, on_disk: false });
        serial
    }

    pub fn evict(&mut self, object: ObjectId) {
        let Some(entry) = self.residents.remove(&object) else { return };
        if let State::Whole(record) = &entry.state
            && self.memory.suits(record.head.length)
        {
            record.slices.iter().for_each(|slice| self.memory.remove((entry.serial, slice.number)));
        }
        if entry.on_disk {
            self.trash.push(entry);
        }
    }

    /// This copy's entry, unless it has been evicted.
    pub fn current(&mut self, object: ObjectId, serial: u64) -> Option<&mut Entry> {
        self.residents.get_mut(&object).filter(|entry| entry.serial == serial)
    }

    /// Gives up a copy whose body failed to arrive or cannot be trusted.
    pub fn lose(&mut self, object: ObjectId, serial: u64) {
        if self.current(object, serial).is_some() {
            self.evict(object);
            self.lost.push(object);
        }
    }

    /// Counts a copy's file. Returns false if the copy has been evicted meanwhile.
    pub fn charge(&mut self, object: Object, serial: u64) -> bool {
        let Some(entry) = self.current(object.id, serial) else { return false };
        entry.on_disk = true;
        self.stored += object.size;
        self.peak_stored = self.peak_stored.max(self.stored);
        true
    }
}
