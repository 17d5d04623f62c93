//! Bodies that won no place, but that several viewers want at once. Each lasts as long as its
//! readers, in a file with no name.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use tiercast_core::{ObjectId, ObjectMap};

use super::entry::Entry;

/// The most disk that passing bodies take together, besides the node's capacity.
const LIMIT: u64 = 1 << 30;

/// The passing bodies, by the id of their key.
#[derive(Default)]
pub(super) struct Passing {
    entries: ObjectMap<Weak<Entry>>,
    used: Arc<AtomicU64>,
}

impl Passing {
    pub fn get(&self, key: &str) -> Option<Arc<Entry>> {
        self.entries.get(&ObjectId::of(key))?.upgrade()
    }

    pub fn insert(&mut self, key: &str, entry: &Arc<Entry>) {
        if self.entries.len() == self.entries.capacity() {
            self.retain(|_| true);
        }
        self.entries.insert(ObjectId::of(key), Arc::downgrade(entry));
    }

    pub fn remove(&mut self, key: &str) {
        self.entries.remove(&ObjectId::of(key));
    }

    pub fn retain(&mut self, keep: impl Fn(&Entry) -> bool) {
        self.entries.retain(|_, entry| entry.upgrade().is_some_and(|it| keep(&it)));
    }

    pub fn room(&self) -> Room {
        Room { used: self.used.clone(), own: 0 }
    }
}

/// One body's share of the limit.
pub(super) struct Room {
    used: Arc<AtomicU64>,
    own: u64,
}

impl Room {
    /// Makes the share at least `length`, if the limit allows.
    pub fn grow(&mut self, length: u64) -> bool {
        let more = length.saturating_sub(self.own);
        let add = |used: u64| used.checked_add(more).filter(|&used| used <= LIMIT);
        let granted = self.used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add).is_ok();
        self.own += if granted { more } else { 0 };
        granted
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.used.fetch_sub(self.own, Ordering::Relaxed);
    }
}
