//! How a region's overall volume follows the hour and the weekday.

use serde::{Deserialize, Serialize};
use tiercast_core::{Slot, Span};

/// The weight that an hour or a weekday keeps each time that it comes round.
const MEMORY: f64 = 0.85;
/// Each starts as if it had been ordinary this many times.
const PRIOR: f64 = 0.5;
/// One slot counts as at most this many times busier or quieter than expected.
const MOST_SURPRISE: f64 = 4.0;

/// The requests in a slot over their moving average, by hour of the day and by weekday, in UTC.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Season {
    hours: [Ratio; 24],
    weekdays: [Ratio; 7],
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Ratio {
    sum: f64,
    weight: f64,
}

impl Ratio {
    fn mean(self) -> f64 {
        (self.sum + PRIOR) / (self.weight + PRIOR)
    }

    fn add(&mut self, ratio: f64, weight: f64) {
        let kept = MEMORY.powf(weight);
        self.sum = self.sum * kept + ratio.clamp(MOST_SURPRISE.recip(), MOST_SURPRISE) * weight;
        self.weight = self.weight * kept + weight;
    }
}

/// A slot's hour and weekday, each with the part of it that the slot covers. A slot that spans a
/// whole day has no hour, and one that spans a week has no weekday.
fn phases(slot: Slot, length: Span) -> [Option<(usize, f64)>; 2] {
    [(Span::HOUR, 24), (Span::DAY, 7)].map(|(unit, cycle)| {
        let place = (slot.start(length).0 / unit.0 % cycle) as usize;
        (length.0 < unit.0 * cycle).then_some((place, (length.secs() / unit.secs()).min(1.0)))
    })
}

impl Season {
    /// How much busier than its moving average a slot is expected to be.
    pub fn factor(&self, slot: Slot, length: Span) -> f64 {
        let [hour, weekday] = phases(slot, length);
        hour.map_or(1.0, |(place, _)| self.hours[place].mean())
            * weekday.map_or(1.0, |(place, _)| self.weekdays[place].mean())
    }

    /// Takes how much busier a slot was.
    pub fn observe(&mut self, slot: Slot, length: Span, mut ratio: f64) {
        let [hour, weekday] = phases(slot, length);
        if let Some((place, weight)) = hour {
            self.hours[place].add(ratio, weight);
            ratio /= self.hours[place].mean();
        }
        if let Some((place, weight)) = weekday {
            self.weekdays[place].add(ratio, weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_evening_is_expected_again() {
        let (mut season, length) = (Season::default(), Span(12 * Span::HOUR.0));
        for slot in 0..60 {
            season.observe(Slot(slot), length, if slot % 2 == 1 { 1.5 } else { 0.5 });
        }
        assert!((season.factor(Slot(60), length) - 0.5).abs() < 0.1);
        assert!((season.factor(Slot(61), length) - 1.5).abs() < 0.15);
        assert_eq!(season.factor(Slot(61), Span(7 * Span::DAY.0)), 1.0);
    }
}
