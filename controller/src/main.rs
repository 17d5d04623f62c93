//! A hierarchical cache cluster that fills itself before the requests arrive.

fn main() {}
