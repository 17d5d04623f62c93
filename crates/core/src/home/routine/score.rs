//! What a request scores, what caching costs, and so what is worth caching.

use serde::{Deserialize, Serialize};

use super::Tally;
use crate::{Bytes, named_enum};

/// Caching so many bytes costs 1.
const UNIT_OF_COST: f64 = 159_000.0;

named_enum! {
    /// How an item is rendered.
    pub enum Format ("format") {
        /// Ultra-high-definition video.
        FourK = "4k",
        /// Stereoscopic video.
        ThreeD = "3d",
        /// High-definition video.
        Hd = "hd",
        /// Small video.
        Mkv = "mkv",
        /// Video for a telephone.
        ThreeGp = "3gp",
        /// Speech alone.
        Sound = "sound",
        /// Words alone.
        Text = "text",
    }
}

impl Format {
    /// The size of one item, which plays for 15 to 20 seconds.
    pub fn size(self) -> Bytes {
        Bytes(self.published().0)
    }

    fn quality(self) -> f64 {
        self.published().1
    }

    fn published(self) -> (u64, f64) {
        match self {
            Self::FourK => (32_700_000, 1.0),
            Self::ThreeD => (20_000_000, 1.0),
            Self::Hd => (10_600_000, 0.9),
            Self::Mkv => (483_000, 0.81),
            Self::ThreeGp => (159_000, 0.73),
            Self::Sound => (0, 0.66),
            Self::Text => (0, 0.59),
        }
    }
}

/// The terms of the final score: α · (sum of the requests' scores) − β · (cost of what is cached).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Scoring {
    /// The share of a request's score that is left after a second's wait.
    pub d: f64,
    /// The score of a request that is answered at once and at the best quality.
    pub top: f64,
    /// The weight of the requests' scores.
    pub alpha: f64,
    /// The weight of the cost.
    pub beta: f64,
    /// The speed of the link that a miss waits for.
    pub link_mbps: f64,
}

impl Default for Scoring {
    fn default() -> Self {
        Self { d: 0.5, top: 100.0, alpha: 1.0, beta: 0.1, link_mbps: 100.0 }
    }
}

impl Scoring {
    /// Whether caching an object of full quality, asked for with this chance, raises the expected
    /// score.
    pub fn is_worth(&self, chance: f64, size: Bytes) -> bool {
        chance * self.alpha * self.top * (1.0 - self.left_after_fetching(size)) > self.cost(size)
    }

    /// The format, of those that the device can show, in which caching an item raises the expected
    /// score most. `None` if none raises it.
    pub fn choose(&self, chance: f64, device: &[Format]) -> Option<Format> {
        let missed = self.miss(device);
        let gain = |format: Format| chance * (self.hit(format) - missed) - self.cost(format.size());
        let best = device.iter().copied().max_by(|a, b| gain(*a).total_cmp(&gain(*b)));
        best.filter(|format| gain(*format) > 0.0)
    }

    /// What one item adds to the final score in one slot.
    pub fn outcome(&self, asked: bool, cached: Option<Format>, device: &[Format]) -> f64 {
        let served = cached.map_or_else(|| self.miss(device), |format| self.hit(format));
        f64::from(asked) * served - cached.map_or(0.0, |format| self.cost(format.size()))
    }

    /// The final score of choices that were all made in one format.
    pub fn final_score(&self, tally: Tally, format: Format) -> f64 {
        let misses = tally.requests - tally.hits;
        tally.hits as f64 * self.hit(format) + misses as f64 * self.miss(&[format])
            - tally.cached as f64 * self.cost(format.size())
    }

    fn hit(&self, format: Format) -> f64 {
        self.alpha * self.top * format.quality()
    }

    /// A miss is fetched in whichever format scores best, wait included.
    fn miss(&self, device: &[Format]) -> f64 {
        let scores = device.iter().map(|it| self.hit(*it) * self.left_after_fetching(it.size()));
        scores.fold(0.0, f64::max)
    }

    fn left_after_fetching(&self, size: Bytes) -> f64 {
        self.d.powf(size.0 as f64 * 8.0 / (self.link_mbps * 1e6))
    }

    fn cost(&self, size: Bytes) -> f64 {
        self.beta * size.0 as f64 / UNIT_OF_COST
    }
}
