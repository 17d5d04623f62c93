//! Every caching decision, with no I/O, no clock and no async.
//!
//! The types here take events and return decisions. The simulator calls them in a loop and the
//! nodes call them from their handlers, so a simulation predicts the cluster exactly.

pub mod eviction;
pub mod knapsack;
mod names;
mod units;

pub use names::{UnknownName, nearest_name};
pub use units::{
    Bytes, Joules, Object, ObjectId, ObjectMap, ObjectSet, RegionId, Slot, Span, Time, UnitError,
};
