//! The steps of a replay. The simulator and the real cluster follow the same script.

mod feed;
mod foresight;
mod moments;
mod piece;

use std::sync::Arc;

use anyhow::Result;
use tiercast_core::demand::Count;
use tiercast_core::eviction::Reactive;
use tiercast_core::{Model, Policy, Settings, Slot};
use tiercast_workload::Timeline;

use self::feed::Feed;
pub use self::moments::{Moments, Part};
pub use self::piece::{Event, Piece};
use crate::experiment::Experiment;
use crate::faults::{Conditions, Faults};

/// How many of the history's last slots are planned and replayed, to warm the caches and to let the
/// LSTM prove itself.
const PLANNED_HISTORY: usize = 4;
/// How many slots before those give the forecaster examples to learn from.
const REHEARSED_HISTORY: usize = 48;

/// What the nodes do with a slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    /// Take its counts.
    #[default]
    Observe,
    /// Take its counts, and keep what was known before it as training examples.
    Rehearse,
    /// Forecast, fill and serve.
    Plan,
    /// Serve, under a reactive policy.
    React,
}

/// The start of a slot.
#[derive(Clone, Debug, Default)]
pub struct Opening {
    pub slot: Slot,
    pub stage: Stage,
    pub measured: bool,
    /// The number in the trace of its first request.
    pub first: u64,
    /// Each region's counts in this very slot. Empty unless the forecaster is the oracle.
    pub future: Vec<Vec<Count>>,
    pub conditions: Arc<Conditions>,
}

/// One step. A slot is a `Begin`, then its `Counts` or all its `Requests`, then an `End`.
pub enum Step<'a> {
    Begin(Opening),
    /// Each region's demand in a slot that is not served, and how many requests the slot has.
    Counts(Vec<Vec<Count>>, u64),
    Requests(Piece<'a>),
    End,
}

/// An experiment's steps, in order. Slots with no requests are left out.
pub struct Script {
    timeline: Arc<Timeline>,
    settings: Arc<Settings>,
    faults: Faults,
    policy: Policy,
    model: Model,
    feed: Feed,
    /// The place in the timeline of the slot under way, or else of the next.
    place: usize,
    /// The requests left in the slot under way.
    left: Option<u64>,
}

impl Script {
    pub fn new(experiment: &Experiment) -> Result<Self> {
        let policy = experiment.policy();
        let foresight = match policy {
            Policy::Reactive(Reactive::Belady) => Some(foresight::of(experiment)?),
            _ => None,
        };
        Ok(Self {
            timeline: experiment.timeline.clone(),
            settings: experiment.settings.clone(),
            faults: experiment.faults.clone(),
            policy,
            model: experiment.scenario.forecast.model,
            feed: Feed::new(experiment, foresight),
            place: 0,
            left: None,
        })
    }

    /// Reads at least this many requests at a time. Short pieces suit the processor's cache, and
    /// long ones a consumer that has to wait at the end of each.
    pub fn in_pieces_of(mut self, requests: usize) -> Self {
        self.feed.least = requests;
        self
    }

    /// The next step, or none after the last slot.
    pub fn next(&mut self) -> Result<Option<Step<'_>>> {
        let Some(&(slot, requests)) = self.timeline.slots.get(self.place) else { return Ok(None) };
        let stage = self.stage();
        Ok(Some(match self.left {
            None => {
                self.left = Some(requests);
                let reads_ahead = stage == Stage::Plan && self.model == Model::Oracle;
                let future = if reads_ahead { self.feed.clone().count(requests)? } else { vec![] };
                let measured = self.place >= self.timeline.first_measured;
                let conditions = self.faults.at(slot, &self.settings);
                Step::Begin(Opening {
                    slot,
                    stage,
                    measured,
                    first: self.feed.position(),
                    future,
                    conditions,
                })
            }
            Some(0) => {
                (self.left, self.place) = (None, self.place + 1);
                Step::End
            }
            Some(left) if matches!(stage, Stage::Observe | Stage::Rehearse) => {
                self.left = Some(0);
                Step::Counts(self.feed.count(left)?, left)
            }
            Some(left) => {
                let piece = self.feed.take(left)?;
                self.left = Some(left - piece.requests.len() as u64);
                Step::Requests(piece)
            }
        }))
    }

    fn stage(&self) -> Stage {
        let rehearsed = if self.model == Model::Lstm { REHEARSED_HISTORY } else { PLANNED_HISTORY };
        match self.timeline.first_measured.saturating_sub(self.place) {
            _ if !self.policy.plans() => Stage::React,
            ahead if ahead <= PLANNED_HISTORY => Stage::Plan,
            ahead if ahead <= PLANNED_HISTORY + rehearsed => Stage::Rehearse,
            _ => Stage::Observe,
        }
    }
}
