//! Replays through real node processes.

use serde::{Deserialize, Serialize};

use crate::experiment::Experiment;
use crate::progress::Progress;
use crate::recording::Recording;

/// The scenario's `[replay]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Replay {
    pub concurrency: usize,
}

impl Default for Replay {
    fn default() -> Self {
        Self { concurrency: 16 }
    }
}

/// The scenario's `[links]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Links {}

/// The scenario's `[cluster]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Nodes {}

pub fn replay(_: &Experiment, _: &Progress) -> anyhow::Result<Recording> {
    anyhow::bail!("this build cannot start nodes; use `tiercast simulate`")
}
