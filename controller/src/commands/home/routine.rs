//! `tiercast home routine`: the experiment in prefetching a daily routine.

use crate::models::Models;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _models: Option<Models>) -> anyhow::Result<()> {
    anyhow::bail!("this experiment is not written yet")
}
