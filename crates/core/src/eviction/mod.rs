//! Reactive eviction policies: the rivals that planned placement is measured against.

use crate::{Bytes, Object, ObjectId};

/// A request as one cache sees it.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    /// What was asked for.
    pub object: Object,
    /// Where the request stands in the trace. Only `belady` reads it.
    pub foresight: Foresight,
}

/// What a replay knows of a request's future at one cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Foresight {
    /// This request's number in the trace.
    pub now: u64,
    /// The number of this cache's next request for the object, if there is one.
    pub next_use: Option<u64>,
}

/// One cache under a reactive policy. It never holds more than its capacity.
pub trait Eviction: Send {
    /// Whether the object is resident. Changes nothing.
    fn contains(&self, object: ObjectId) -> bool;
    /// Records a hit and returns true if the object is resident; otherwise changes nothing.
    fn hit(&mut self, access: &Access) -> bool;
    /// Offers an object that is not resident. Returns whether it was stored, and appends what
    /// it pushed out to `evicted`.
    fn admit(&mut self, access: &Access, evicted: &mut Vec<ObjectId>) -> bool;
    /// Forgets a resident, such as one whose body was lost. Does nothing for any other object.
    fn remove(&mut self, object: ObjectId);
    /// The summed size of the residents.
    fn used(&self) -> Bytes;
}

crate::named_enum! {
    /// The reactive policies.
    pub enum Reactive ("policy") {
        /// Least recently used.
        Lru = "lru",
        /// First in, first out.
        Fifo = "fifo",
        /// Least frequently used.
        Lfu = "lfu",
        /// SIEVE.
        Sieve = "sieve",
        /// S3-FIFO.
        S3Fifo = "s3fifo",
        /// Greedy dual size frequency.
        Gdsf = "gdsf",
        /// Furthest next use. It reads the future, so it serves as a bound in replays.
        Belady = "belady",
    }
}
