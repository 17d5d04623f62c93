//! The regional node: forecasts its demand and fills by knapsack.

fn main() {}
