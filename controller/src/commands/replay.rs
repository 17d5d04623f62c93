//! `tiercast run` and `tiercast simulate`, which differ only in who makes the decisions.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::experiment::{self, Experiment};
use crate::models::{self, Models};
use crate::progress::{self, Progress};
use crate::recording::Recording;
use crate::report::{Destination, Mode, Report};
use crate::scenario::Input;
use crate::{cluster, simulate, text};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Make one run for each: cascade, cooperative, lru, fifo, lfu, sieve, s3fifo, gdsf, belady
    #[arg(long, value_name = "A,B,C")]
    policy: Vec<String>,
    /// Write report.json and slots.csv into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the report as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Do not simulate extra runs for the report to compare with
    #[arg(long)]
    no_baselines: bool,
}

pub fn run(args: Args, models: Option<Models>) -> Result<()> {
    replay(args, models, Mode::Run, |experiments| {
        let one = |experiment: &Experiment| {
            if experiments.len() > 1 {
                progress::say(&format!("running {}", experiment.label()));
            }
            cluster::replay(experiment, &Progress::new(experiment.trace.summary().requests))
        };
        experiments.iter().map(one).collect()
    })
}

pub fn simulate(args: Args, models: Option<Models>) -> Result<()> {
    replay(args, models, Mode::Simulate, simulate::all)
}

fn replay(
    args: Args,
    mut models: Option<Models>,
    mode: Mode,
    engine: impl FnOnce(&[Experiment]) -> Result<Vec<Recording>>,
) -> Result<()> {
    // A restart must come before anything that cannot be read or done twice.
    if models.is_none() && args.input.is_piped_scenario() {
        models = Some(models::restart()?);
    }
    let variants = args.input.variants(&args.policy)?;
    if models.is_none() && variants.iter().any(|it| it.scenario.placement.policy.plans()) {
        models = Some(models::restart()?);
    }
    let destination = args.out.as_deref().map(Destination::prepare).transpose()?;
    let experiments = experiment::prepare(variants, models)?;
    for note in experiment::notes(&experiments) {
        progress::say(&format!("note: {note}"));
    }

    let recordings = engine(&experiments)?;
    let baselines =
        if args.no_baselines { Vec::new() } else { experiment::baselines(&experiments) };
    let compared = simulate::all(&baselines)?;
    let report = Report::new(mode, (&experiments, &recordings), (&baselines, &compared));

    // The report is shown even if it cannot be stored, and stored even if it cannot be shown.
    let stored = destination.map(|destination| destination.write(&report)).transpose();
    let shown = if args.json { report.json()? } else { report.text() };
    text::print(&shown).context("cannot write to standard output")?;
    if let Some(files) = stored? {
        progress::say(&format!("wrote {files}"));
    }
    let failure = recordings.iter().find_map(Recording::failure);
    failure.map_or(Ok(()), |failure| Err(anyhow::anyhow!(failure)))
}
