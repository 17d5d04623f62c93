//! How far a region leans on its LSTM, and how far on plain averages.
//!
//! A forecast is a weighted sum of four estimates. After each slot the weights move towards those
//! that would have had the least Poisson deviance. Hot and cold objects have weights of their own,
//! because an estimate that follows a hit object well may only add noise to a rare one.

use serde::{Deserialize, Serialize};
use tiercast_core::demand::deviance;

/// The LSTM corrects the moving average plus this, since no factor lifts an average that has
/// decayed to nothing.
const LEAST_BASE: f64 = 0.005;
/// Weights are kept for this many levels of the moving average, and interpolated between them.
const BANDS: usize = 7;
const COLDEST_BAND: f64 = 0.02;
const BETWEEN_BANDS: f64 = 3.0;
/// Steps of expectation maximisation on each slot. Stopping early keeps the weights where they
/// were in the directions that the slot says little about.
const FITTING_STEPS: usize = 30;
/// Each fit starts with at least this weight on every estimate, so that any can come back.
const SECOND_CHANCE: f64 = 0.05;
/// Each weight is fitted as if it had also been right about this many hits.
const PRIOR_HITS: f64 = 1.0;
/// The least part of the way that the weights move towards a slot's fit. They move further when the
/// fit is much better than they were, as after a sudden change of popularity.
const LEAST_PACE: f64 = 0.15;

const LSTM: usize = 0;
/// The LSTM, the moving average, the whole history's mean, and the slot before.
type Terms = [f64; 4];

/// One object's hits by each method.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub average: f64,
    pub mean: f64,
    pub last: f64,
    /// The LSTM's forecast over [`Estimate::base`], or 0 if it has made none.
    pub factor: f64,
}

impl Estimate {
    pub fn base(&self) -> f64 {
        self.average + LEAST_BASE
    }

    fn case(&self) -> Case {
        let level = (self.base() / COLDEST_BAND).log(BETWEEN_BANDS).clamp(0.0, (BANDS - 1) as f64);
        let band = (level as usize).min(BANDS - 2);
        let terms = [self.base() * self.factor, self.average, self.mean, self.last];
        let upper = level - band as f64;
        Case { band, terms: [1.0 - upper, upper].map(|part| terms.map(|term| term * part)) }
    }
}

/// An estimate, split between two neighbouring bands.
struct Case {
    band: usize,
    terms: [Terms; 2],
}

/// The weight of each term in each band.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Blend([Terms; BANDS]);

impl Default for Blend {
    /// The moving average alone: the LSTM counts only once it has done well in a slot.
    fn default() -> Self {
        Self([[0.0, 1.0, 0.0, 0.0]; BANDS])
    }
}

impl Blend {
    /// The forecast.
    pub fn of(&self, estimate: &Estimate) -> f64 {
        self.sum(&estimate.case())
    }

    /// The part of the forecast that is the LSTM's.
    pub fn of_lstm(&self, estimate: &Estimate) -> f64 {
        self.of(estimate) - self.of(&Estimate { factor: 0.0, ..*estimate })
    }

    /// Learns from what was estimated for a slot, and the hits that came.
    pub fn learn(&mut self, outcomes: &[(Estimate, f64)]) {
        let cases: Vec<(Case, f64)> =
            outcomes.iter().map(|(it, hits)| (it.case(), *hits)).collect();
        let offered = totals(cases.iter().map(|(case, _)| (case, 1.0)));
        let mut fit = Self::from_fn(|band, term| {
            let least = if offered[band][term] > PRIOR_HITS { SECOND_CHANCE } else { 0.0 };
            self.0[band][term].max(least)
        });
        for _ in 0..FITTING_STEPS {
            let with_hits = cases.iter().filter(|(_, hits)| *hits > 0.0);
            let earned =
                totals(with_hits.map(|(case, hits)| (case, hits / fit.sum(case).max(1e-9))));
            fit = Self::from_fn(|band, term| {
                let explained = fit.0[band][term] * earned[band][term];
                (explained + PRIOR_HITS * self.0[band][term]) / (offered[band][term] + PRIOR_HITS)
            });
        }
        let loss = |blend: &Self| -> f64 {
            cases.iter().map(|(case, hits)| deviance(blend.sum(case), *hits)).sum()
        };
        let gain = 1.0 - (loss(&fit) + 1.0) / (loss(self) + 1.0);
        // The first slot that the LSTM forecasts is all the evidence there is on it.
        let debut =
            self.0.iter().all(|it| it[LSTM] == 0.0) && fit.0.iter().any(|it| it[LSTM] > 0.0);
        let pace = (2.0 * gain).clamp(if debut { 0.5 } else { LEAST_PACE }, 1.0);
        *self = Self::from_fn(|band, term| {
            self.0[band][term] + pace * (fit.0[band][term] - self.0[band][term])
        });
    }

    fn from_fn(weight: impl Fn(usize, usize) -> f64) -> Self {
        Self(std::array::from_fn(|band| std::array::from_fn(|term| weight(band, term))))
    }

    fn sum(&self, case: &Case) -> f64 {
        let weights = self.0[case.band..].as_flattened();
        case.terms.as_flattened().iter().zip(weights).map(|(term, weight)| term * weight).sum()
    }
}

/// Each term in each band, summed over cases that each have a factor.
fn totals<'a>(cases: impl Iterator<Item = (&'a Case, f64)>) -> [Terms; BANDS] {
    let mut totals = [[0.0; 4]; BANDS];
    for (case, factor) in cases {
        let sums = totals[case.band..].as_flattened_mut();
        sums.iter_mut()
            .zip(case.terms.as_flattened())
            .for_each(|(sum, term)| *sum += term * factor);
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Objects whose hits are their moving average times 0.5 or 1.5.
    fn outcomes(factor: impl Fn(f64) -> f64) -> Vec<(Estimate, f64)> {
        let outcome = |n: u32| {
            let (average, truth) = (f64::from(n / 2 + 1), 0.5 + f64::from(n % 2));
            (
                Estimate { average, mean: average, last: average, factor: factor(truth) },
                average * truth,
            )
        };
        (0..200).map(outcome).collect()
    }

    #[test]
    fn a_good_lstm_is_leaned_on_and_dropped_as_soon_as_it_goes_bad() {
        let (good, bad) = (outcomes(|truth| truth), outcomes(|truth| 2.0 - truth));
        let (mut blend, hot) = (Blend::default(), &good[199].0);
        assert_eq!(blend.of(hot), hot.average);
        (0..3).for_each(|_| blend.learn(&good));
        assert!(blend.of_lstm(hot) > 0.9 * blend.of(hot), "{blend:?}");
        blend.learn(&bad);
        assert!(blend.of_lstm(hot) < 0.05 * blend.of(hot), "{blend:?}");
    }
}
