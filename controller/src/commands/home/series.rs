//! `tiercast home series`: the experiment in prefetching episodes.

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> anyhow::Result<()> {
    anyhow::bail!("this experiment is not written yet")
}
