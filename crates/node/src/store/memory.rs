//! The slices most recently read or written, kept in memory up to a limit.

use lru::LruCache;
use rustc_hash::FxBuildHasher;
use tiercast_core::Bytes;

use crate::body::Chunk;

/// What an entry costs besides its bytes, so that tiny bodies cannot outgrow the limit.
const OVERHEAD: u64 = 128;

/// A body's serial number and a slice's number. Serial numbers are never reused, so an entry
/// cannot go stale.
pub(super) type SliceKey = (u64, u64);

pub(super) struct Memory {
    slices: LruCache<SliceKey, Chunk, FxBuildHasher>,
    used: u64,
    limit: u64,
}

impl Memory {
    pub fn new(limit: Bytes) -> Self {
        Self { slices: LruCache::unbounded_with_hasher(FxBuildHasher), used: 0, limit: limit.0 }
    }

    /// Whether to keep a body of this length. One pass over a larger one would flush the rest.
    pub fn suits(&self, length: u64) -> bool {
        length <= self.limit / 8
    }

    pub fn get(&mut self, key: SliceKey) -> Option<Chunk> {
        self.slices.get(&key).cloned()
    }

    pub fn insert(&mut self, key: SliceKey, slice: Chunk) {
        self.used += cost(&slice);
        self.used -= self.slices.put(key, slice).as_ref().map_or(0, cost);
        while self.used > self.limit
            && let Some((_, oldest)) = self.slices.pop_lru()
        {
            self.used -= cost(&oldest);
        }
    }

    pub fn remove(&mut self, key: SliceKey) {
        self.used -= self.slices.pop(&key).as_ref().map_or(0, cost);
    }
}

fn cost(slice: &Chunk) -> u64 {
    slice.len() as u64 + OVERHEAD
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_holds_and_the_slice_in_use_stays() {
        let mut memory = Memory::new(Bytes(10_000));
        for serial in 0..1000 {
            memory.insert((serial, 0), vec![0; 500].into());
            assert!(memory.get((0, 0)).is_some());
            assert!(memory.slices.iter().map(|(_, slice)| cost(slice)).sum::<u64>() <= 10_000);
        }
        assert!(memory.get((999, 0)).is_some() && memory.get((1, 0)).is_none());
    }
}
