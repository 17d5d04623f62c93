//! `tiercast`: the command that people type.

mod cluster;
mod commands;
mod error;
mod experiment;
mod progress;
mod recording;
mod report;
mod scenario;
mod script;
mod simulate;
mod text;

use std::process::ExitCode;

use clap::Parser;

/// A hierarchical cache cluster that fills itself before the requests arrive.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => error::exit(&error),
    }
}
