//! The home node: it prefetches for one household.

fn main() {}
