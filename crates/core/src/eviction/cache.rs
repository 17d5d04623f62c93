//! What every policy shares: finding residents and keeping to the capacity.

use super::list::Handle;
use super::table::{Entries, Table};
use super::{Access, Eviction};
use crate::{Bytes, ObjectId};

/// The order in which residents leave.
pub(super) trait Policy: Send + 'static {
    /// What it notes about each resident.
    type Mark: Send;

    /// The mark for an object about to be stored, asked for before room is made.
    fn mark(&mut self, access: &Access) -> Self::Mark;
    /// An object has become resident.
    fn stored(&mut self, entries: &mut Entries<Self::Mark>, resident: Handle);
    /// A resident was asked for.
    fn hit(&mut self, entries: &mut Entries<Self::Mark>, resident: Handle, access: &Access);
    /// The resident that should leave to make room for `access`, unless there are none.
    fn victim(&mut self, entries: &mut Entries<Self::Mark>, access: &Access) -> Option<Handle>;
    /// A resident is leaving, as a victim or otherwise.
    fn leaving(&mut self, entries: &mut Entries<Self::Mark>, resident: Handle);
    /// Prefetches from any table of the policy's own.
    fn prefetch(&self, _upcoming: &[ObjectId]) {}
}

pub(super) struct Cache<P: Policy> {
    capacity: Bytes,
    residents: Table<P::Mark>,
    policy: P,
}

impl<P: Policy> Cache<P> {
    pub fn boxed(capacity: Bytes, policy: P) -> Box<dyn Eviction> {
        Box::new(Self { capacity, residents: Table::new(), policy })
    }

    fn drop_resident(&mut self, resident: Handle) -> ObjectId {
        self.policy.leaving(&mut self.residents.entries, resident);
        self.residents.remove(resident)
    }
}

impl<P: Policy> Eviction for Cache<P> {
    fn contains(&self, object: ObjectId) -> bool {
        self.residents.find(object).is_some()
    }

    fn hit(&mut self, access: &Access) -> bool {
        let Some(resident) = self.residents.find(access.object.id) else { return false };
        self.policy.hit(&mut self.residents.entries, resident, access);
        true
    }

    fn admit(&mut self, access: &Access, evicted: &mut Vec<ObjectId>) -> bool {
        let object = access.object;
        if self.contains(object.id) {
            return true;
        }
        if object.size > self.capacity || self.capacity == Bytes::ZERO {
            return false;
        }
        let mark = self.policy.mark(access);
        while self.used() > self.capacity - object.size {
            let victim = self.policy.victim(&mut self.residents.entries, access);
            evicted.push(self.drop_resident(victim.expect("used bytes belong to a resident")));
        }
        let resident = self.residents.insert(object, mark);
        self.policy.stored(&mut self.residents.entries, resident);
        true
    }

    fn remove(&mut self, object: ObjectId) {
        if let Some(resident) = self.residents.find(object) {
            self.drop_resident(resident);
        }
    }

    fn prefetch(&self, upcoming: &[ObjectId]) {
        self.residents.prefetch(upcoming);
        self.policy.prefetch(upcoming);
    }

    fn used(&self) -> Bytes {
        self.residents.size()
    }
}
