//! What the LSTM sees of an object: one step for each window of its past, the oldest first.

use std::f32::consts::TAU;

use tiercast_core::demand::{Trend, WINDOWS};
use tiercast_core::{Slot, Span};

use crate::network::Shape;

const STEPS: usize = WINDOWS.len();
const OF_WINDOW: usize = 4;
const OF_OBJECT: usize = 2;
const OF_SLOT: usize = 7;
pub(super) const SHAPE: Shape = Shape { steps: STEPS, width: OF_WINDOW + 1 + OF_OBJECT + OF_SLOT };

/// Inputs are rounded to this many levels for each unit, so that cold objects share them and a
/// training example stays small.
const LEVELS: f32 = 24.0;
/// Added to a rate before its logarithm is taken.
const LEAST_RATE: f32 = 0.02;

/// One object's inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Features {
    windows: [[i8; OF_WINDOW]; STEPS],
    object: [i8; OF_OBJECT],
    /// How many windows back it had been seen.
    depth: u8,
}

/// The inputs that all objects share in a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backdrop {
    /// Each window's requests against the moving average, in the region and in the cluster.
    volume: [[f32; 2]; STEPS],
    /// Whether the history reaches each window.
    depth: u8,
    calendar: [f32; 4],
}

fn depth(age: u32) -> u8 {
    let starts = WINDOWS.iter().scan(0, |end, length| Some(std::mem::replace(end, *end + length)));
    starts.filter(|&start| age > start).count() as u8
}

impl Features {
    /// `base` is the moving average that the LSTM corrects, and `share` the region's part in the
    /// cluster's requests.
    pub fn new(own: &Trend, cluster: &Trend, share: f64, base: f64) -> Self {
        let level = |value: f32| (value * LEVELS).round() as i8;
        let base = base as f32 + LEAST_RATE;
        let against_base = |rate: f32| level(((rate + LEAST_RATE) / base).ln() / 2.0);
        let age = own.age.max(cluster.age);
        Self {
            windows: std::array::from_fn(|window| {
                [
                    against_base(own.rates[window]),
                    against_base(cluster.rates[window] * share as f32),
                    level(own.active[window].sqrt()),
                    level(cluster.active[window].sqrt()),
                ]
            }),
            object: [level(base.ln() / 3.0), level((age as f32).ln_1p().mul_add(0.5, -1.0))],
            depth: depth(age),
        }
    }

    /// Appends the network's input.
    pub fn write(&self, backdrop: &Backdrop, inputs: &mut Vec<f32>) {
        let value = |level: &i8| f32::from(*level) / LEVELS;
        for window in (0..STEPS).rev() {
            inputs.extend(self.windows[window].iter().chain(&self.object).map(value));
            inputs.push(f32::from(window < self.depth.into()));
            inputs.push(f32::from(window < backdrop.depth.into()));
            inputs.extend(backdrop.volume[window].iter().chain(&backdrop.calendar));
        }
    }
}

impl Backdrop {
    /// From the trends of all objects together.
    pub fn new(own: &Trend, cluster: &Trend, slot: Slot, length: Span) -> Self {
        let depth = depth(own.age.max(cluster.age));
        let volume = |trend: &Trend, window: usize| {
            let ratio = (trend.rates[window] + 1.0) / (trend.average + 1.0);
            if window < depth.into() { ratio.ln().clamp(-2.0, 2.0) } else { 0.0 }
        };
        // A slot that spans a whole day or week has no hour or weekday.
        let phase = |period: u64| {
            let turn = (slot.start(length).0 % period) as f32 / period as f32;
            if length.0 < period { (turn * TAU).sin_cos() } else { (0.0, 0.0) }
        };
        let (hour, weekday) = (phase(Span::DAY.0), phase(7 * Span::DAY.0));
        Self {
            volume: std::array::from_fn(|window| [volume(own, window), volume(cluster, window)]),
            depth,
            calendar: [hour.0, hour.1, weekday.0, weekday.1],
        }
    }
}
