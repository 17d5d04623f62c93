//! What the series experiment finds.

use serde::Serialize;
use tiercast_core::home::series::LoadModel;

/// One policy's results. Costs and counts are means for a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Figures {
    /// `money_cost` + λ₁ × `quality_cost`.
    pub cost: f64,
    /// Transfer and storage, in dollars.
    pub money_cost: f64,
    /// Delay and weighted competition.
    pub quality_cost: f64,
    /// Hits over requests.
    pub hit_ratio: f64,
    /// Hits over prefetches, which replays can take past 1. It is 0 with no prefetches.
    pub precision: f64,
    /// Episodes prefetched.
    pub prefetches: f64,
}

/// Who watched.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Audience {
    /// How many viewers there are. Each series of a real viewer counts as one.
    pub viewers: usize,
    /// How many slots they watch in all.
    pub slots: usize,
    /// The moves that they make.
    pub moves: Moves,
}

/// The share of each move, named as the keys under `viewer` are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Moves {
    /// The same episode again.
    pub same: f64,
    /// The following episode.
    pub next: f64,
    /// The one after that.
    pub second: f64,
    /// The one after that.
    pub third: f64,
    /// Any other.
    pub jump: f64,
}

/// How far a forecaster is out, one hour ahead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ForecastError {
    /// The forecaster.
    pub model: LoadModel,
    /// On how many hours it was scored.
    pub hours: usize,
    /// Its mean absolute error, as a share of the true load.
    pub mape: f64,
}

/// One viewer's first slots under one policy.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Example {
    /// The policy.
    pub policy: super::Policy,
    /// The load in each hour, from the one in which the first slot starts.
    pub load: Vec<f64>,
    /// The slots.
    pub slots: Vec<Slot>,
}

/// One slot of an [`Example`]. Episodes are counted from 1.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Slot {
    /// When it starts, as a place in [`Example::load`].
    pub hour: f64,
    /// The load then.
    pub load: f64,
    /// The episode that was watched.
    pub episode: u32,
    /// Whether it was held.
    pub hit: bool,
    /// The episodes that were prefetched.
    pub prefetched: Vec<u32>,
    /// The total cost.
    pub cost: f64,
}
