//! Seeded knapsack inputs of the kinds that a planner makes.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// How large the objects are.
#[derive(Clone, Copy, Debug)]
pub enum Catalogue {
    /// From 0.7 to 4 GB, evenly.
    Films,
    /// From 1 kB to 100 MB, evenly in the logarithm.
    Packages,
}

/// How an object's value follows from its forecast, which is Zipf's law with noise.
#[derive(Clone, Copy, Debug)]
pub enum Valuation {
    /// The forecast.
    Requests,
    /// The forecast times the size.
    Bytes,
    /// The forecast rounded up to whole hits, times the size: many equal densities.
    Tied,
    /// One forecast for all, times the size: a subset sum.
    Proportional,
    /// The size plus a fixed cost for each fetch: a strongly correlated instance.
    Correlated,
}

impl Catalogue {
    /// Every catalogue.
    pub const ALL: [Self; 2] = [Self::Films, Self::Packages];

    /// The values and sizes of `count` objects, and a capacity that holds a fifth of their bytes.
    pub fn knapsack(self, valuation: Valuation, count: usize, seed: u64) -> (Vec<(f64, u64)>, u64) {
        let mut rng = Pcg64::seed_from_u64(seed);
        let object = |_| {
            let (size, fetch_cost) = match self {
                Self::Films => (rng.random_range(0.7e9..4e9_f64).floor(), 4e8),
                Self::Packages => (10_f64.powf(rng.random_range(3.0..8.0)).floor(), 1e5),
            };
            let rank = rng.random_range(1..=count) as f64;
            let hits = (count as f64 / rank).powf(0.8) * rng.random_range(0.25..0.75);
            let value = match valuation {
                Valuation::Requests => hits,
                Valuation::Bytes => hits * size,
                Valuation::Tied => hits.ceil() * 0.37 * size,
                Valuation::Proportional => 0.37 * size,
                Valuation::Correlated => size + fetch_cost,
            };
            (value, size as u64)
        };
        let objects: Vec<_> = (0..count).map(object).collect();
        let capacity = objects.iter().map(|(_, size)| size).sum::<u64>() / 5;
        (objects, capacity)
    }
}

impl Valuation {
    /// Every valuation.
    pub const ALL: [Self; 5] =
        [Self::Requests, Self::Bytes, Self::Tied, Self::Proportional, Self::Correlated];
}
