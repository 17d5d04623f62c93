//! Times the knapsack beside two peers: a greedy choice by sorting, and a table over the capacity.

#![allow(
    clippy::disallowed_macros,
    clippy::disallowed_types,
    reason = "the core has no clock and prints nothing, but a benchmark must"
)]

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use tiercast_core::Bytes;
use tiercast_core::knapsack::{Item, solve};
use tiercast_test_support::{Catalogue, Valuation, knapsack_instances};

/// The largest table worth waiting for, in items times capacity.
const MOST_CELLS: u64 = 1_000_000_000;

fn greedy(items: &[Item], mut room: u64) -> f64 {
    let mut order: Vec<_> = items.iter().map(|it| (it.value / it.size.as_f64(), it)).collect();
    order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut value = 0.0;
    for (_, item) in order {
        if let Some(rest) = room.checked_sub(item.size.0) {
            (room, value) = (rest, value + item.value);
        }
    }
    value
}

/// The optimum's value alone, which spares the table the cost of recording the choice.
fn by_table(items: &[Item], capacity: u64) -> f64 {
    let mut best = vec![0.0_f64; capacity as usize + 1];
    let mut next = best.clone();
    for item in items.iter().filter(|it| it.size.0 <= capacity) {
        let size = item.size.0 as usize;
        next[..size].copy_from_slice(&best[..size]);
        for ((next, without), beside) in next[size..].iter_mut().zip(&best[size..]).zip(&best) {
            *next = without.max(beside + item.value);
        }
        std::mem::swap(&mut best, &mut next);
    }
    best[capacity as usize]
}

/// The result and the shortest time of up to five runs. Slow work runs fewer times.
fn timed<T>(work: impl Fn() -> T) -> (T, Duration) {
    let (first, mut runs, mut shortest) = (Instant::now(), 0, Duration::MAX);
    loop {
        let start = Instant::now();
        let result = black_box(work());
        (runs, shortest) = (runs + 1, shortest.min(start.elapsed()));
        if runs == 5 || first.elapsed() > Duration::from_millis(100) {
            return (result, shortest);
        }
    }
}

/// One method's worst results over several instances.
#[derive(Default)]
struct Worst {
    instances: usize,
    exact: usize,
    gap: f64,
    time: Duration,
}

impl Worst {
    fn record(&mut self, (value, time): (f64, Duration), target: f64) {
        self.instances += 1;
        self.exact += usize::from(value == target);
        self.gap = self.gap.max(1.0 - value / target);
        self.time = self.time.max(time);
    }

    fn milliseconds(&self) -> f64 {
        self.time.as_secs_f64() * 1e3
    }
}

fn published() {
    let Some(instances) = knapsack_instances() else { return };
    let mut families: BTreeMap<_, [Worst; 3]> = BTreeMap::new();
    for instance in &instances {
        let item = |&(value, size)| Item { value: value as f64, size: Bytes(size) };
        let items: Vec<_> = instance.items.iter().map(item).collect();
        let (capacity, optimum) = (instance.capacity, instance.optimum as f64);
        let family = instance.name.split('-').next().unwrap_or_default();
        let [ours, sorted, table] = families.entry(family).or_default();
        ours.record(timed(|| solve(&items, Bytes(capacity)).value), optimum);
        sorted.record(timed(|| greedy(&items, capacity)), optimum);
        if capacity.saturating_mul(items.len() as u64) <= MOST_CELLS {
            table.record(timed(|| by_table(&items, capacity)), optimum);
        }
    }

    println!("Published instances: the worst of each family, against the known optimum");
    println!("family     method    instances  optimal        gap         ms  time/tiercast");
    for (family, methods) in &families {
        let rows = ["tiercast", "greedy", "table"].into_iter().zip(methods);
        for (method, worst) in rows.filter(|(_, it)| it.instances > 0) {
            let (Worst { instances, exact, gap, .. }, ms) = (worst, worst.milliseconds());
            let ratio = ms / methods[0].milliseconds();
            println!(
                "{family:10} {method:9} {instances:9} {exact:8} {gap:10.1e} {ms:10.2} {ratio:14.2}"
            );
        }
    }
    println!();
}

fn generated(count: usize, seeds: u64) {
    println!("{count} candidates: the worst of {seeds} seeds, against the proven bound");
    println!("catalogue  valuation           gap         ms  greedy gap  greedy ms  time/greedy");
    for catalogue in Catalogue::ALL {
        for valuation in Valuation::ALL {
            let (mut ours, mut sorted) = (Worst::default(), Worst::default());
            for seed in 0..seeds {
                let (objects, capacity) = catalogue.knapsack(valuation, count, seed);
                let item = |(value, size)| Item { value, size: Bytes(size) };
                let items: Vec<_> = objects.into_iter().map(item).collect();
                let (solution, time) = timed(|| solve(&items, Bytes(capacity)));
                ours.record((solution.value, time), solution.upper_bound);
                sorted.record(timed(|| greedy(&items, capacity)), solution.upper_bound);
            }
            let (catalogue, valuation) = (format!("{catalogue:?}"), format!("{valuation:?}"));
            let (ms, greedy_ms) = (ours.milliseconds(), sorted.milliseconds());
            println!(
                "{catalogue:10} {valuation:12} {:10.1e} {ms:10.2} {:11.1e} {greedy_ms:10.2} {:12.2}",
                ours.gap,
                sorted.gap,
                ms / greedy_ms
            );
        }
    }
    println!();
}

fn main() {
    published();
    for (count, seeds) in [(2000, 10), (50_000, 5), (1_000_000, 2)] {
        generated(count, seeds);
    }
}
