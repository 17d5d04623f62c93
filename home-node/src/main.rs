//! The home node: it prefetches for one household.

fn main() -> std::process::ExitCode {
    tiercast_home::main()
}
