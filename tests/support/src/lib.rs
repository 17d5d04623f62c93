//! Inputs for tests and benchmarks: seeded ones, and outside data in `shared` beside the checkout.

mod forecasts;
mod knapsack;

use std::io::Write;
use std::path::{Path, PathBuf};

pub use forecasts::{Catalogue, Valuation};
pub use knapsack::{KnapsackInstance, knapsack_instances};

/// The path of `relative` under `../shared`, or `None` after saying that the caller is skipped.
///
/// # Panics
///
/// If the path is absent and `CI` is set, so that a pipeline cannot pass by skipping.
pub fn shared(relative: &str) -> Option<PathBuf> {
    let beside_checkout = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(3);
    let path = beside_checkout.unwrap_or(Path::new("/")).join("shared").join(relative);
    if path.exists() {
        return Some(path);
    }
    assert!(std::env::var_os("CI").is_none(), "{} is missing, and CI is set", path.display());
    let thread = std::thread::current();
    let caller = thread.name().unwrap_or("a test");
    // The test harness would swallow `eprintln!` from a test that passes.
    let _ = writeln!(std::io::stderr(), "skipped {caller}: {} is missing", path.display());
    None
}
