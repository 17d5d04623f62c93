//! The small bodies that were most recently read or written, kept in memory up to a limit. Larger
//! ones are left to the kernel's cache of files.

use lru::LruCache;
use rustc_hash::FxBuildHasher;
use tiercast_core::Bytes;

use crate::body::Chunk;

/// What a body costs besides its bytes, so that tiny ones cannot outgrow the limit.
const OVERHEAD: u64 = 128;

pub(super) struct Memory {
    /// By serial number. Those are never reused, so a body here cannot go stale.
    bodies: LruCache<u64, Chunk, FxBuildHasher>,
    used: u64,
    limit: u64,
}

impl Memory {
    pub fn new(limit: Bytes) -> Self {
        Self { bodies: LruCache::unbounded_with_hasher(FxBuildHasher), used: 0, limit: limit.0 }
    }

    pub fn get(&mut self, serial: u64) -> Option<Chunk> {
        self.bodies.get(&serial).cloned()
    }

    pub fn insert(&mut self, serial: u64, body: Chunk) {
        self.remove(serial);
        self.used += cost(&body);
        self.bodies.put(serial, body);
        while self.used > self.limit {
            self.used -= self.bodies.pop_lru().map_or(0, |(_, oldest)| cost(&oldest));
        }
    }

    pub fn remove(&mut self, serial: u64) {
        self.used -= self.bodies.pop(&serial).as_ref().map_or(0, cost);
    }
}

fn cost(body: &Chunk) -> u64 {
    OVERHEAD + body.len() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_holds_and_the_body_in_use_stays() {
        let mut memory = Memory::new(Bytes(10_000));
        for serial in 0..1000 {
            memory.insert(serial, vec![0; 500].into());
            assert!(memory.get(0).is_some());
            assert!(memory.bodies.iter().map(|(_, body)| cost(body)).sum::<u64>() <= 10_000);
        }
        assert!(memory.get(999).is_some() && memory.get(1).is_none());
    }
}
