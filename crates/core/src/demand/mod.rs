//! Demand: counting it, remembering it, and pooling it across regions.

mod history;
mod pool;
mod score;

pub use self::history::{HORIZON, History, Past, Trend, WINDOWS};
pub use self::pool::{Pool, Pooled, shortlist};
pub use self::score::{Errors, Score, deviance};
use crate::{Object, ObjectMap};

/// An object's hits in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count {
    /// The object.
    pub object: Object,
    /// Its hits.
    pub hits: u32,
}

/// The hits of the slot under way.
#[derive(Debug, Default)]
pub struct Tally(ObjectMap<Count>);

impl Tally {
    /// Counts hits on an object.
    pub fn add(&mut self, object: Object, hits: u32) {
        let count = self.0.entry(object.id).or_insert(Count { object, hits: 0 });
        count.hits = count.hits.saturating_add(hits);
    }

    /// The counts by id, leaving the tally empty.
    pub fn take(&mut self) -> Vec<Count> {
        let mut counts: Vec<Count> = std::mem::take(&mut self.0).into_values().collect();
        counts.sort_unstable_by_key(|count| count.object.id);
        counts
    }
}
