//! Arrival times: an exact number of them, in order, at random but for a daily rhythm.

use std::f64::consts::TAU;

use rand::Rng;
use tiercast_core::Span;

const DAY: f64 = Span::DAY.0 as f64;
/// The busiest moment of the day, 20:00.
const PEAK: f64 = DAY * 20.0 / 24.0;
/// The rate is constant for this long.
const STEP: f64 = DAY / 96.0;

pub(super) struct Clock {
    left: u64,
    rhythm: f64,
    /// The demand of the whole duration.
    total: f64,
    /// The share of it that is still to come.
    ahead: f64,
    /// The start of the current step, and the demand up to its start and its end.
    step: (f64, f64, f64),
    duration: f64,
}

impl Clock {
    pub fn new(arrivals: u64, duration: Span, rhythm: f64) -> Self {
        let duration = duration.0 as f64;
        let step = (0.0, 0.0, demand(STEP.min(duration), rhythm));
        Self { left: arrivals, rhythm, total: demand(duration, rhythm), ahead: 1.0, step, duration }
    }

    /// The next arrival, in milliseconds from the start.
    pub fn tick(&mut self, rng: &mut impl Rng) -> Option<f64> {
        let left = self.left as f64;
        self.left = self.left.checked_sub(1)?;
        // The least of the uniform draws that remain, so that none has to be kept and sorted.
        self.ahead *= rng.random::<f64>().powf(left.recip());
        let reached = self.total * (1.0 - self.ahead);
        while reached > self.step.2 {
            let start = self.step.0 + STEP;
            self.step = (start, self.step.2, demand(self.duration.min(start + STEP), self.rhythm));
        }
        let (start, before, after) = self.step;
        let share = (reached - before) / (after - before).max(f64::MIN_POSITIVE);
        Some(start + STEP.min(self.duration - start) * share)
    }
}

/// The integral, from the start to `time`, of a rate that swings around 1 by `rhythm`.
fn demand(time: f64, rhythm: f64) -> f64 {
    let swing = |time: f64| (TAU * (time - PEAK) / DAY).sin();
    time + rhythm * DAY / TAU * (swing(time) - swing(0.0))
}
