//! `tiercast`: the command that people type. This library is for its two binaries alone.

mod admin;
mod cluster;
mod commands;
mod compose;
mod error;
mod experiment;
mod faults;
mod homes;
mod live;
mod models;
mod output;
mod page;
mod progress;
mod recording;
mod report;
mod scenario;
mod script;
mod simulate;
mod table;
mod text;
mod view;

use std::process::ExitCode;

use clap::Parser;

#[doc(hidden)]
pub use self::models::{Forecaster, Models};

/// A hierarchical cache cluster that fills itself before the requests arrive.
#[derive(Parser)]
#[command(
    version,
    after_help = "Examples:
  tiercast inspect access.log
  tiercast simulate access.log --policy cascade,cooperative,s3fifo,lru
  tiercast run access.log --out results

Each command's --help has more."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

/// Runs the command line. Without `models`, a planned policy is left to `tiercast-forecasting`.
#[doc(hidden)]
pub fn main(models: Option<Models>) -> ExitCode {
    match Cli::parse().command.run(models) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => error::exit(&error),
    }
}
