//! Which forecaster the regions use, and how it is run.

use serde::{Deserialize, Serialize};

/// The scenario's `[forecast]` table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Forecasting {
    /// The forecaster.
    pub model: Model,
    /// Where each region's forecaster runs.
    pub at: Site,
    /// Whether regions see one another's counts, through central.
    pub pooling: bool,
    /// The share of its weight that the moving average keeps from one slot to the next.
    pub decay: f64,
    /// How many objects are shortlisted by hits, and how many by hits for each byte. The LSTM and
    /// pooling cover only these.
    pub shortlist: Option<usize>,
    /// The LSTM's first training, in batches.
    pub steps: u32,
    /// Its further training before each slot, in batches.
    pub update_steps: u32,
}

impl Default for Forecasting {
    fn default() -> Self {
        Self {
            model: Model::Lstm,
            at: Site::Regional,
            pooling: true,
            decay: 0.9,
            shortlist: None,
            steps: 300,
            update_steps: 3,
        }
    }
}

impl Forecasting {
    /// The length of a shortlist, given or not.
    pub fn shortlist_length(&self) -> usize {
        self.shortlist.unwrap_or(32_768)
    }

    /// Whether regions send their counts to central and get the cluster's back.
    pub fn pools(&self) -> bool {
        self.pooling && matches!(self.model, Model::Lstm | Model::Ewma | Model::Last)
    }
}

crate::named_enum! {
    /// The forecasters.
    pub enum Model ("forecast model") {
        /// An LSTM over each object's past, backed by the moving average.
        Lstm = "lstm",
        /// The published baseline: an LSTM over the object's number and the slot's.
        IdDay = "id-day",
        /// An exponentially weighted moving average.
        Ewma = "ewma",
        /// The slot before.
        Last = "last",
        /// The same figure for every object.
        Constant = "constant",
        /// The slot's true counts, as a bound in replays.
        Oracle = "oracle",
    }
}

crate::named_enum! {
    /// Where forecasters run.
    pub enum Site ("forecast site") {
        /// Each in its own region.
        Regional = "regional",
        /// All in the central node.
        Central = "central",
    }
}
