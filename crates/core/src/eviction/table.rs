//! Objects in a slab, found by id, with their sizes added up.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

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
    /// Handles alone, since the ids are in the entries: a quarter of the memory of a map.
    index: HashTable<Handle>,
    size: Bytes,
}

impl<M> Table<M> {
    pub fn new() -> Self {
        Self { entries: Slab::default(), index: HashTable::new(), size: Bytes::ZERO }
    }

    /// The summed size of the objects.
    pub fn size(&self) -> Bytes {
        self.size
    }

    pub fn find(&self, id: ObjectId) -> Option<Handle> {
        self.index.find(hash(id), |&it| self.entries[it].object.id == id).copied()
    }

    /// Adds an object that is not here.
    pub fn insert(&mut self, object: Object, mark: M) -> Handle {
        let handle = self.entries.insert(Entry { object, mark });
        self.index.insert_unique(hash(object.id), handle, |&it| hash(self.entries[it].object.id));
        self.size += object.size;
        handle
    }

    /// Forgets an entry that is on no list, and returns its object's id.
    pub fn remove(&mut self, handle: Handle) -> ObjectId {
        let object = self.entries[handle].object;
        if let Ok(found) = self.index.find_entry(hash(object.id), |&it| it == handle) {
            found.remove();
        }
        self.entries.free(handle);
        self.size -= object.size;
        object.id
    }
}

/// Ids are hashes already, but one multiplication makes serial numbers safe to use too.
fn hash(id: ObjectId) -> u64 {
    FxBuildHasher.hash_one(id)
}
