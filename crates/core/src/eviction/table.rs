//! Objects in a slab, found by id, with their sizes added up.

use std::hint::black_box;

use super::index::Index;
use super::list::{Handle, Slab};
use crate::{Bytes, Object, ObjectId};

/// An object, and what a policy notes about it.
pub(super) struct Entry<M> {
    pub object: Object,
    pub mark: M,
}

pub(super) type Entries<M> = Slab<Entry<M>>;

pub(super) struct Table<M> {
    pub entries: Entries<M>,
    index: Index,
    size: Bytes,
}

impl<M> Table<M> {
    pub fn new() -> Self {
        Self { entries: Slab::default(), index: Index::with_room(0), size: Bytes::ZERO }
    }

    /// The summed size of the objects.
    pub fn size(&self) -> Bytes {
        self.size
    }

    #[inline]
    pub fn find(&self, id: ObjectId) -> Option<Handle> {
        self.index.find(id, |it| self.entries[it].object.id == id)
    }

    /// Reads what finding these ids will read. Each loop is short and its reads do not wait for
    /// one another, so the processor fetches many at once.
    pub fn prefetch(&self, ids: &[ObjectId]) {
        const BATCH: usize = 64;
        /// Fewer entries than this stay in the processor's cache unaided.
        const FEW: usize = 16_384;

        if self.entries.places() < FEW {
            return;
        }
        for ids in ids.chunks(BATCH) {
            ids.iter().for_each(|&id| self.index.touch(id));
            let (mut likely, mut count) = ([None; BATCH], 0);
            for &id in ids {
                let (found, handle) = self.index.guess(id);
                likely[count] = handle;
                count += usize::from(found);
            }
            for &handle in likely[..count].iter().flatten() {
                black_box((self.entries[handle].object.id, self.entries.newer(handle)));
            }
        }
    }

    /// Adds an object that is not here.
    pub fn insert(&mut self, object: Object, mark: M) -> Handle {
        if self.entries.places() == self.index.room() && self.entries.is_full() {
            self.index = Index::with_room(2 * self.index.room());
            for (handle, entry) in self.entries.iter() {
                self.index.insert(entry.object.id, handle);
            }
        }
        let handle = self.entries.insert(Entry { object, mark });
        self.index.insert(object.id, handle);
        self.size += object.size;
        handle
    }

    /// Forgets an entry that is on no list, and returns its object's id.
    pub fn remove(&mut self, handle: Handle) -> ObjectId {
        let object = self.entries[handle].object;
        self.index.remove(object.id, handle);
        self.entries.free(handle);
        self.size -= object.size;
        object.id
    }
}
