//! The central node. It runs no model, and does not link libtorch.

use std::process::ExitCode;

fn main() -> ExitCode {
    let about = "The central node. It waits for a controller to give it its cluster";
    tiercast_central::main("tiercast-central", about, None)
}
