//! The published knapsack instances.

use std::fs;
use std::path::Path;

/// An instance whose optimum is known.
pub struct KnapsackInstance {
    /// Its file's name, without the extension.
    pub name: String,
    /// Each item's value and size.
    pub items: Vec<(u64, u64)>,
    /// The most that the chosen sizes may add up to.
    pub capacity: u64,
    /// The value of the best choice.
    pub optimum: u64,
}

/// Every instance in `data/knapsack`, by name, or `None` as for [`shared`](crate::shared).
///
/// # Panics
///
/// If a file cannot be read or is not an instance.
pub fn knapsack_instances() -> Option<Vec<KnapsackInstance>> {
    let directory = fs::read_dir(crate::shared("data/knapsack")?).expect("a readable directory");
    let mut paths: Vec<_> = directory.map(|it| it.expect("a readable entry").path()).collect();
    paths.sort();
    let instance = |path: &Path| {
        read(path).unwrap_or_else(|| panic!("{} is not a knapsack instance", path.display()))
    };
    Some(paths.iter().map(|path| instance(path)).collect())
}

fn read(path: &Path) -> Option<KnapsackInstance> {
    let text = fs::read_to_string(path).ok()?;
    let numbers: Vec<u64> =
        text.split_whitespace().map(|it| it.parse().ok()).collect::<Option<_>>()?;
    let (&[count, capacity, optimum], pairs) = numbers.split_first_chunk()?;
    let items: Vec<_> = pairs.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
    let name = path.file_stem()?.to_string_lossy().into_owned();
    (items.len() as u64 == count).then_some(KnapsackInstance { name, items, capacity, optimum })
}
