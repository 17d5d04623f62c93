//! What was most recently read or written, kept in memory up to a limit.

use std::fs::File;
use std::sync::{Arc, Weak};

use lru::LruCache;
use rustc_hash::FxBuildHasher;
use rustix::fs::{MemfdFlags, memfd_create};
use tiercast_core::Bytes;

use crate::body::Chunk;

/// What an item costs besides its bytes, so that tiny bodies cannot outgrow the limit.
const OVERHEAD: u64 = 128;
/// The longest body that is copied to a file in memory, which holds up its thread meanwhile.
const LONGEST_FILE: u64 = 16 << 20;
/// Stands in a key for the whole body.
const WHOLE: u64 = u64::MAX;

enum Item {
    Slice(Chunk),
    File(Arc<File>, u64),
}

pub(super) struct Memory {
    /// By a body's serial number and a slice's number. Serial numbers are never reused, so an
    /// item cannot go stale.
    items: LruCache<(u64, u64), Item, FxBuildHasher>,
    /// Files that were dropped here, and that slow viewers may keep alive.
    lingering: Vec<(Weak<File>, u64)>,
    used: u64,
    limit: u64,
}

impl Memory {
    pub fn new(limit: Bytes) -> Self {
        let items = LruCache::unbounded_with_hasher(FxBuildHasher);
        Self { items, lingering: Vec::new(), used: 0, limit: limit.0 }
    }

    /// Whether to keep a body of this length. One pass over a larger one would flush the rest.
    pub fn suits(&self, length: u64) -> bool {
        length <= self.limit / 8
    }

    pub fn slice(&mut self, serial: u64, number: u64) -> Option<Chunk> {
        let Item::Slice(slice) = self.items.get(&(serial, number))? else { return None };
        Some(slice.clone())
    }

    pub fn file(&mut self, serial: u64) -> Option<Arc<File>> {
        let Item::File(file, _) = self.items.get(&(serial, WHOLE))? else { return None };
        Some(file.clone())
    }

    pub fn insert_slice(&mut self, serial: u64, number: u64, slice: Chunk) {
        self.insert((serial, number), Item::Slice(slice));
    }

    /// An empty file for a body of this length, if one should be kept.
    pub fn make_file(&mut self, length: u64) -> Option<File> {
        self.lingering.retain(|(file, _)| file.strong_count() > 0);
        let lingering: u64 = self.lingering.iter().map(|(_, length)| length).sum();
        let suits = length <= LONGEST_FILE && self.suits(length) && self.suits(lingering);
        suits.then(|| memfd_create("body", MemfdFlags::CLOEXEC).ok()).flatten().map(File::from)
    }

    /// Keeps a whole body in place of its slices.
    pub fn insert_file(&mut self, serial: u64, file: File, length: u64) -> Arc<File> {
        let file = Arc::new(file);
        self.remove(serial, length);
        self.insert((serial, WHOLE), Item::File(file.clone(), length));
        file
    }

    /// Drops what is kept of a body of this length.
    pub fn remove(&mut self, serial: u64, length: u64) {
        let slices = if self.suits(length) { length.div_ceil(super::SLICE_LENGTH) } else { 0 };
        for number in (0..slices).chain([WHOLE]) {
            let item = self.items.pop(&(serial, number));
            self.release(item);
        }
    }

    fn insert(&mut self, key: (u64, u64), item: Item) {
        self.used += cost(&item);
        let replaced = self.items.put(key, item);
        self.release(replaced);
        while self.used > self.limit {
            let oldest = self.items.pop_lru().map(|(_, item)| item);
            self.release(oldest);
        }
    }

    fn release(&mut self, item: Option<Item>) {
        self.used -= item.as_ref().map_or(0, cost);
        if let Some(Item::File(file, length)) = item {
            self.lingering.push((Arc::downgrade(&file), length));
        }
    }
}

fn cost(item: &Item) -> u64 {
    OVERHEAD
        + match item {
            Item::Slice(slice) => slice.len() as u64,
            Item::File(_, length) => *length,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_holds_and_the_slice_in_use_stays() {
        let mut memory = Memory::new(Bytes(10_000));
        for serial in 0..1000 {
            memory.insert_slice(serial, 0, vec![0; 500].into());
            assert!(memory.slice(0, 0).is_some());
            assert!(memory.items.iter().map(|(_, item)| cost(item)).sum::<u64>() <= 10_000);
        }
        assert!(memory.slice(999, 0).is_some() && memory.slice(1, 0).is_none());
    }

    #[test]
    fn slow_viewers_cannot_keep_files_alive_without_bound() {
        let mut memory = Memory::new(Bytes(10_000));
        let mut heat = |serial| {
            Some(memory.make_file(1000)).map(|it| Some(memory.insert_file(serial, it?, 1000)))?
        };
        let viewed: Vec<_> = (0..100).filter_map(&mut heat).collect();
        assert_eq!(viewed.len(), 10);
        drop(viewed);
        assert!(heat(100).is_some());
    }
}
