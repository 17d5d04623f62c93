//! What a region knows of each object before one slot, and the forecasts that can be made of it.

use tiercast_core::demand::{Past, Pooled, Score, Trend};
use tiercast_core::{Forecast, Object, Slot, Span};

use crate::average::{Candidate, Share};
use crate::lstm::{Backdrop, Features};

/// The LSTM corrects the moving average plus this, since no factor lifts an average that has
/// decayed to nothing.
const LEAST_BASE: f64 = 0.002;

/// The weights of the LSTM and of the slot before; the moving average has the rest.
#[derive(Clone, Copy)]
pub(crate) struct Blend {
    pub lstm: f64,
    last: f64,
}

/// The moving average comes first, so the LSTM counts only once it has won a slot. Blends with the
/// slot before win when popularity changes faster than either of the others has ever seen.
pub(crate) const BLENDS: [Blend; 10] = [
    Blend { lstm: 0.0, last: 0.0 },
    Blend { lstm: 0.25, last: 0.0 },
    Blend { lstm: 0.5, last: 0.0 },
    Blend { lstm: 0.75, last: 0.0 },
    Blend { lstm: 1.0, last: 0.0 },
    Blend { lstm: 0.8, last: 0.2 },
    Blend { lstm: 0.5, last: 0.5 },
    Blend { lstm: 0.2, last: 0.8 },
    Blend { lstm: 0.0, last: 0.4 },
    Blend { lstm: 0.0, last: 0.8 },
];

impl Blend {
    pub fn of(self, estimate: &Estimate) -> f64 {
        let lstm = estimate.base() * estimate.factor;
        let rest = 1.0 - self.lstm - self.last;
        self.lstm * lstm + self.last * estimate.last + rest.max(0.0) * estimate.average
    }
}

/// One object's hits by each method.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub average: f64,
    pub last: f64,
    /// The LSTM's forecast over [`Estimate::base`].
    factor: f64,
}

impl Estimate {
    pub fn base(&self) -> f64 {
        self.average + LEAST_BASE
    }
}

pub(crate) struct Outlook {
    pub slot: Slot,
    /// The region's own objects and those on the cluster's shortlist, by id.
    pub candidates: Vec<Candidate>,
    /// The places of the shortlisted candidates.
    pub shortlisted: Vec<usize>,
    /// The LSTM's inputs for each of those.
    pub features: Vec<Features>,
    pub backdrop: Backdrop,
    /// The forecast made for each candidate, if the slot was planned.
    pub used: Option<Vec<f64>>,
    /// The LSTM's weight in those forecasts.
    pub trust: f64,
    scepticism: f64,
    /// The LSTM's factor for each candidate, once it has been run.
    factors: Vec<f64>,
}

impl Outlook {
    pub fn new(
        slot: Slot,
        length: Span,
        past: &Past<'_>,
        averages: &[Forecast],
        pooled: &Pooled,
        scepticism: f64,
    ) -> Self {
        let overall = past.overall();
        let share = Share::of(&overall, &pooled.overall);
        let listed = pooled.objects.iter().map(|(object, trend)| (*object, Some(trend)));
        let mut objects: Vec<(Object, Option<&Trend>)> =
            listed.chain(averages.iter().map(|it| (it.object, None))).collect();
        objects.sort_by_key(|(object, _)| object.id);
        objects.dedup_by_key(|(object, _)| object.id);

        let (mut candidates, mut shortlisted, mut features) = (Vec::new(), Vec::new(), Vec::new());
        for (place, (object, cluster)) in objects.into_iter().enumerate() {
            let own = past.trend(object.id);
            let candidate = Candidate::new(object, &own, cluster.unwrap_or(&own), share);
            if let Some(cluster) = cluster {
                let base = candidate.average.estimate(scepticism) + LEAST_BASE;
                features.push(Features::new(&own, cluster, share.average, base));
                shortlisted.push(place);
            }
            candidates.push(candidate);
        }
        let backdrop = Backdrop::new(&overall, &pooled.overall, slot, length);
        let (used, trust, factors) = Default::default();
        Self { slot, candidates, shortlisted, features, backdrop, used, trust, scepticism, factors }
    }

    pub fn estimate(&self, place: usize) -> Estimate {
        let candidate = &self.candidates[place];
        Estimate {
            average: candidate.average.estimate(self.scepticism),
            last: candidate.last.estimate(self.scepticism),
            factor: self.factors.get(place).copied().unwrap_or(1.0),
        }
    }

    pub fn estimates(&self) -> impl Iterator<Item = Estimate> {
        (0..self.candidates.len()).map(|place| self.estimate(place))
    }

    /// Takes the LSTM's factors for the shortlist. The other objects get the factor of the
    /// shortlist's coldest quarter, so that the two stay comparable.
    pub fn correct(&mut self, factors: &[f64]) {
        let bases = self.shortlisted.iter().map(|&place| self.estimate(place).base());
        let mut coldest: Vec<(f64, f64)> = bases.zip(factors.iter().copied()).collect();
        coldest.sort_by(|a, b| a.0.total_cmp(&b.0));
        coldest.truncate(coldest.len().div_ceil(4));
        let tail = coldest.iter().map(|it| it.1).sum::<f64>() / coldest.len().max(1) as f64;
        self.factors = vec![tail; self.candidates.len()];
        for (&place, &factor) in self.shortlisted.iter().zip(factors) {
            self.factors[place] = factor;
        }
    }

    /// The mean hits of the region's own objects.
    pub fn constant(&self) -> f64 {
        let known = || self.candidates.iter().filter(|it| it.known);
        known().map(|it| it.average.own).sum::<f64>() / known().count().max(1) as f64
    }

    /// Scores the forecasts, if any were made, on each candidate's hits.
    pub fn score(&self, hits: &[u32]) -> Option<Score> {
        let (used, constant) = (self.used.as_ref()?, self.constant());
        let mut score = Score { trust: self.trust, ..Score::default() };
        for place in (0..hits.len()).filter(|&place| self.candidates[place].known) {
            let (estimate, hits) = (self.estimate(place), hits[place]);
            score.objects += 1;
            score.used.count(used[place], hits);
            score.ewma.count(estimate.average, hits);
            score.last.count(estimate.last, hits);
            score.constant.count(constant, hits);
        }
        Some(score)
    }
}
