//! How much work a gap is worth: the more that is spent, the wider the gap that ends the search.

/// Until one part in this many of the limit is spent, the search accepts no gap.
const EXACT_SHARE: u64 = 512;
/// Until one part in this many is spent, it accepts only `NEGLIGIBLE_GAP`.
const USUAL_SHARE: u64 = 32;
const NEGLIGIBLE_GAP: f64 = 1e-6;
/// The rest of the limit is a reserve for input whose gap is wider than this.
const TOLERABLE_GAP: f64 = 5e-4;

/// Work spent against a limit.
pub(super) struct Effort {
    pub spent: u64,
    pub limit: u64,
}

impl Effort {
    /// Starts with a unit spent on each candidate, so that a pass over very many is not made for
    /// the sake of a negligible gap.
    pub fn new(limit: u64, candidates: usize) -> Self {
        Self { spent: (candidates as u64).min(limit / (EXACT_SHARE / 2)), limit }
    }

    pub fn remaining(&self) -> u64 {
        self.limit.saturating_sub(self.spent)
    }

    /// The proven gap that is by now not worth more work.
    pub fn tolerance(&self) -> f64 {
        if self.spent <= self.limit / EXACT_SHARE {
            0.0
        } else if self.spent <= self.limit / USUAL_SHARE {
            NEGLIGIBLE_GAP
        } else {
            TOLERABLE_GAP
        }
    }
}
