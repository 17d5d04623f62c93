//! The subcommands, one file each.

mod convert;
mod generate;
mod health;
mod home;
mod inspect;
mod origin;
mod replay;
mod serve;
mod status;

use tiercast_node::access;

use crate::models::Models;
use crate::view;

/// What `tiercast` can do.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Replay a workload through real node processes
    Run {
        #[command(flatten)]
        args: replay::Args,
        #[command(flatten)]
        view: view::Args,
        #[command(flatten)]
        access: access::Flags,
    },
    /// Make the same decisions in one process, with no sockets
    Simulate(replay::Args),
    /// Run a live cluster before a real origin
    Serve(serve::Args),
    /// Show what the nodes of a live cluster hold and have served
    Status(status::Args),
    /// Serve reproducible bodies: any path, with its length as in /film.mp4?bytes=1000000
    Origin(origin::Args),
    /// Exit with status 0 if a node or an HTTP port answers, as a container's health check
    Health(health::Args),
    /// Say how a trace is read and what is in it
    Inspect(inspect::Args),
    /// Rewrite a trace in the plain format
    Convert(convert::Args),
    /// Write a synthetic workload
    Generate(generate::Args),
    /// Run an experiment in prefetching for one household
    #[command(subcommand)]
    Home(home::Command),
}

impl Command {
    pub fn run(self, models: Option<Models>) -> anyhow::Result<()> {
        match self {
            Self::Run { args, view, access } => replay::run(args, &view, &access, models),
            Self::Simulate(args) => replay::simulate(args, models),
            Self::Serve(args) => serve::run(args),
            Self::Status(args) => status::run(&args),
            Self::Origin(args) => origin::run(&args),
            Self::Health(args) => health::run(&args),
            Self::Inspect(args) => inspect::run(args),
            Self::Convert(args) => convert::run(args),
            Self::Generate(args) => generate::run(args),
            Self::Home(command) => command.run(models),
        }
    }
}
