//! A running contest between a fixed list of forecasts, won on recent Poisson deviance.

use serde::{Deserialize, Serialize};
use tiercast_core::demand::deviance;

/// The weight that a slot's result keeps after each later slot.
const MEMORY: f64 = 0.6;

/// Each entrant's deviance over the slots just past.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Contest(Vec<f64>);

impl Contest {
    /// Scores a slot. `forecast` gives what an entrant said of a case, and each case comes with
    /// its hits.
    pub fn judge<E, C>(
        &mut self,
        entrants: &[E],
        cases: &[(C, u32)],
        forecast: impl Fn(&E, &C) -> f64,
    ) {
        self.0.resize(entrants.len(), 0.0);
        let results: Vec<f64> = (entrants.iter())
            .map(|it| cases.iter().map(|(case, hits)| deviance(forecast(it, case), *hits)).sum())
            .collect();
        // As ratios to the slot's best, so that one wild slot does not decide many that follow.
        let best = results.iter().copied().fold(f64::INFINITY, f64::min) + 1.0;
        for (total, result) in self.0.iter_mut().zip(results) {
            *total = *total * MEMORY + ((result + 1.0) / best).ln();
        }
    }

    /// The entrant that has done best. The first leads until there is a difference.
    pub fn leader<E: Copy>(&self, entrants: &[E]) -> E {
        let standings = self.0.iter().zip(entrants);
        standings.min_by(|a, b| a.0.total_cmp(b.0)).map_or(entrants[0], |(_, &entrant)| entrant)
    }
}
