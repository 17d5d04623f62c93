//! The central node: sums the regions' leftovers and fills by knapsack.

fn main() {}
