//! The published setting, five topics by 24 slots, and the decisions of the published methods.

use std::array;

use super::HOURS;
use crate::named_enum;

named_enum! {
    /// What a household asks its assistant for.
    pub enum Topic ("request") {
        /// The news.
        News = "news",
        /// The weather.
        Weather = "weather",
        /// The traffic.
        Traffic = "traffic",
        /// Where to park.
        Parking = "parking",
        /// A recipe.
        Recipe = "recipe",
    }
}

/// One value for each [`Topic`], in their order.
pub type Topics<T> = [T; Topic::ALL.len()];
/// For each slot of a day, the topics that were asked for, or those that were cached.
pub type Day = [Topics<bool>; HOURS];
/// For each slot of a day, how likely each topic is thought to be.
pub type Chances = [Topics<f64>; HOURS];

/// How what was cached compares with what was asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Topics asked for, each once in a slot.
    pub requests: u64,
    /// Topics cached, each for one slot.
    pub cached: u64,
    /// Those that were both.
    pub hits: u64,
}

impl Tally {
    /// Compares the same days.
    pub fn of(cached: &[Day], asked: &[Day]) -> Self {
        let mut tally = Self::default();
        for (cached, asked) in cells(cached).zip(cells(asked)) {
            tally.requests += u64::from(asked);
            tally.cached += u64::from(cached);
            tally.hits += u64::from(cached && asked);
        }
        tally
    }

    /// The share of what was cached that was asked for, or 0 if nothing was cached.
    pub fn precision(self) -> f64 {
        self.hits as f64 / self.cached.max(1) as f64
    }

    /// The share of what was asked for that was cached.
    pub fn recall(self) -> f64 {
        self.hits as f64 / self.requests.max(1) as f64
    }

    /// The harmonic mean of precision and recall.
    pub fn f1(self) -> f64 {
        2.0 * self.hits as f64 / (self.cached + self.requests).max(1) as f64
    }
}

fn cells<T: Copy>(days: &[[Topics<T>; HOURS]]) -> impl Iterator<Item = T> {
    days.as_flattened().as_flattened().iter().copied()
}

/// The share of these days on which each topic was asked for at each hour.
pub fn frequencies(days: &[Day]) -> Chances {
    let share = |hour: usize, topic: usize| {
        days.iter().filter(|day| day[hour][topic]).count() as f64 / days.len().max(1) as f64
    };
    array::from_fn(|hour| array::from_fn(|topic| share(hour, topic)))
}

/// The chance above which caching would have had the best F1 on these days. It lies midway between
/// the last chance taken and the first left, and is one half if no choice would have had a hit.
pub fn threshold(chances: &[Chances], asked: &[Day]) -> f64 {
    let mut ranked: Vec<(f64, bool)> = cells(chances).zip(cells(asked)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut tally = Tally { requests: Tally::of(asked, asked).requests, ..Tally::default() };
    let (mut best, mut chosen) = (0.0, 0.5);
    for equals in ranked.chunk_by(|a, b| a.0 == b.0).filter(|it| it[0].0 > 0.0) {
        tally.cached += equals.len() as u64;
        tally.hits += equals.iter().filter(|it| it.1).count() as u64;
        if tally.f1() > best {
            let next = ranked.get(tally.cached as usize).map_or(0.0, |it| it.0);
            (best, chosen) = (tally.f1(), equals[0].0.midpoint(next));
        }
    }
    chosen
}

/// What more than half of the voters would cache. Each has a choice for the same days.
pub fn majority(voters: &[Vec<Day>]) -> Vec<Day> {
    let wins = |day: usize, hour: usize, topic: usize| {
        voters.iter().filter(|voter| voter[day][hour][topic]).count() * 2 > voters.len()
    };
    let days = 0..voters.first().map_or(0, Vec::len);
    days.map(|day| array::from_fn(|hour| array::from_fn(|topic| wins(day, hour, topic)))).collect()
}
