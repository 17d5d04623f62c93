//! LRU: the resident that has gone longest without a request leaves.

use super::Access;
use super::cache::Policy;
use super::list::{Handle, List};
use super::table::Entries;

#[derive(Default)]
pub(super) struct Lru {
    queue: List,
}

impl Policy for Lru {
    type Mark = ();

    fn mark(&mut self, _: &Access) {}

    fn stored(&mut self, entries: &mut Entries<()>, resident: Handle) {
        self.queue.push(entries, resident);
    }

    fn hit(&mut self, entries: &mut Entries<()>, resident: Handle, _: &Access) {
        self.queue.renew(entries, resident);
    }

    fn victim(&mut self, _: &mut Entries<()>, _: &Access) -> Option<Handle> {
        self.queue.oldest()
    }

    fn leaving(&mut self, entries: &mut Entries<()>, resident: Handle) {
        self.queue.unlink(entries, resident);
    }
}
