//! Replays through real node processes.

mod child;
mod drive;
pub mod launch;
mod planning;
pub mod remote;
mod scale;
mod tables;
mod viewer;

use std::time::Duration;

use anyhow::Result;
use tiercast_node::replay::Scale;

pub use self::child::find;
use self::launch::Processes;
pub use self::tables::{Links, Nodes, Replay};
use crate::experiment::Experiment;
use crate::progress::Progress;
use crate::recording::Recording;
use crate::text;

/// How often the started processes are checked on.
const ROUNDS: Duration = Duration::from_millis(100);

/// Runs one experiment on a cluster of its own, or on the nodes that its scenario names.
pub fn replay(experiment: &Experiment, progress: &Progress) -> Result<Recording> {
    let suited = || scale::suited_to(experiment.trace.summary().bytes, &experiment.settings);
    let scale = experiment.scenario.replay.scale.map_or_else(suited, |it| Scale::new(it.get()));
    let regions = text::plural(experiment.settings.regional.len() as u64, "region");
    progress.say(format!(
        "starting {regions} and central, with bodies at 1:{}",
        text::count(scale.factor())
    ));

    tiercast_node::process::allow_many_files();
    let processes = Processes::launch(experiment)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let outcome = tokio::select! {
            outcome = drive::replay(experiment, &processes, scale, progress) => outcome,
            death = supervise(&processes) => return Err(death),
        };
        if outcome.is_err() {
            // A call fails a moment before the death that caused it can be seen.
            tokio::time::sleep(ROUNDS).await;
        }
        processes.check().and(outcome)
    })
}

async fn supervise(processes: &Processes) -> anyhow::Error {
    loop {
        if let Err(death) = processes.check() {
            return death;
        }
        tokio::time::sleep(ROUNDS).await;
    }
}
