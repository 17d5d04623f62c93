//! The command that people type. It runs no model, and does not link libtorch.

use std::process::ExitCode;

fn main() -> ExitCode {
    tiercast::main(None)
}
