//! The core against published results, on the data in `../shared`.

#![allow(clippy::disallowed_methods, reason = "the core does no I/O, but these tests read files")]

mod eviction;
mod knapsack;
