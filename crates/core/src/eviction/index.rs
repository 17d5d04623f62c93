//! From an id to its handle, in one cache line.
//!
//! A replay spends most of its time waiting for this memory. A Swiss table keeps its tags apart
//! from its values, so it waits twice, and it offers no way to fetch ahead.

use std::hint::black_box;

use super::list::Handle;
use crate::ObjectId;

const PLACES: usize = 6;
/// The lowest bit of each place's byte in a word of tags.
const LOW_BITS: u64 = 0x0101_0101_0101;
const VACANT: u8 = 0;

#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Bucket {
    /// For each place, seven bits of its id's hash under a set top bit, or `VACANT`.
    tags: [u8; PLACES],
    /// How many ids found this bucket full and lie further on. It sticks at its maximum.
    passed: u16,
    handles: [Option<Handle>; PLACES],
}

impl Bucket {
    /// Compares every tag at once, and sets the top bit of the byte of each that equals `tag`.
    fn equal(&self, tag: u8) -> u64 {
        let mut word = [0; 8];
        word[..PLACES].copy_from_slice(&self.tags);
        let differences = u64::from_le_bytes(word) ^ (LOW_BITS * u64::from(tag));
        let (rest, tops) = (LOW_BITS * 0x7f, LOW_BITS * 0x80);
        !(((differences & rest) + rest) | differences) & tops
    }

    /// The places with this tag.
    fn places(&self, tag: u8) -> impl Iterator<Item = usize> + use<> {
        let mut equal = self.equal(tag);
        std::iter::from_fn(move || {
            let place = equal.trailing_zeros() as usize / 8;
            equal &= equal.wrapping_sub(1);
            (place < PLACES).then_some(place)
        })
    }
}

pub(super) struct Index {
    /// A power of two of them.
    buckets: Vec<Bucket>,
}

impl Index {
    /// An empty index with room for `ids`.
    pub fn with_room(ids: usize) -> Self {
        Self { buckets: vec![Bucket::default(); ids.div_ceil(PLACES / 2).next_power_of_two()] }
    }

    /// How many ids it should take. At half full, few buckets overflow.
    pub fn room(&self) -> usize {
        self.buckets.len() * (PLACES / 2)
    }

    /// The handle filed under `id` that `matches` accepts. Other ids can share its tag.
    #[inline]
    pub fn find(&self, id: ObjectId, matches: impl Fn(Handle) -> bool) -> Option<Handle> {
        let (tag, path) = self.path(id);
        for bucket in path.map(|at| &self.buckets[at]) {
            let found =
                bucket.places(tag).find_map(|it| bucket.handles[it].filter(|&it| matches(it)));
            if found.is_some() || bucket.passed == 0 {
                return found;
            }
        }
        None
    }

    /// Brings the bucket of `id` into the processor's cache.
    #[inline]
    pub fn touch(&self, id: ObjectId) {
        black_box(self.path(id).1.next().map_or(0, |at| self.buckets[at].passed));
    }

    /// Whether `id` seems to be here, and if so its likely handle. No branch depends on either.
    #[inline]
    pub fn guess(&self, id: ObjectId) -> (bool, Option<Handle>) {
        let (tag, mut path) = self.path(id);
        let bucket = &self.buckets[path.next().unwrap_or(0)];
        let place = bucket.equal(tag).trailing_zeros() as usize / 8;
        (place < PLACES, bucket.handles[place.min(PLACES - 1)])
    }

    /// Files a handle, for which there must be room.
    #[inline]
    pub fn insert(&mut self, id: ObjectId, handle: Handle) {
        let (tag, path) = self.path(id);
        for at in path {
            let bucket = &mut self.buckets[at];
            if let Some(place) = bucket.places(VACANT).next() {
                (bucket.tags[place], bucket.handles[place]) = (tag, Some(handle));
                return;
            }
            bucket.passed = bucket.passed.saturating_add(1);
        }
    }

    /// Removes a handle that is filed under `id`.
    #[inline]
    pub fn remove(&mut self, id: ObjectId, handle: Handle) {
        let (tag, path) = self.path(id);
        for at in path {
            let bucket = &mut self.buckets[at];
            if let Some(place) = bucket.places(tag).find(|&it| bucket.handles[it] == Some(handle)) {
                bucket.tags[place] = VACANT;
                return;
            }
            bucket.passed -= u16::from(bucket.passed < u16::MAX);
        }
    }

    /// An id's tag, and every bucket in the order in which the id tries them.
    #[inline]
    fn path(&self, ObjectId(id): ObjectId) -> (u8, impl Iterator<Item = usize> + use<>) {
        // Ids are hashes already, but one multiplication makes serial numbers safe to use too.
        let hash = id.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (first, mask) = ((hash >> 32) as usize, self.buckets.len().wrapping_sub(1));
        let path = (0..self.buckets.len()).map(move |step| first.wrapping_add(step) & mask);
        ((hash >> 25) as u8 | 0x80, path)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::eviction::table::Table;
    use crate::{Bytes, Object};

    #[test]
    fn ids_that_share_buckets_and_tags_stay_apart() {
        let crowded = Index::with_room(200);
        let collides = |id: &ObjectId| {
            let (tag, mut path) = crowded.path(*id);
            tag < 0x82 && path.next() == Some(crowded.buckets.len() - 1)
        };
        let ids: Vec<_> = (0..).map(ObjectId).filter(collides).take(200).collect();

        let mut rng = Pcg64::seed_from_u64(1);
        let (mut table, mut expected) = (Table::new(), BTreeMap::new());
        for _ in 0..20_000 {
            let id = ids[rng.random_range(0..ids.len())];
            assert_eq!(table.find(id), expected.get(&id).copied());
            if let Some(handle) = expected.remove(&id) {
                assert_eq!(table.remove(handle), id);
            } else {
                expected.insert(id, table.insert(Object { id, size: Bytes(1) }, ()));
            }
        }
    }
}
