//! The host's energy counters, as Linux lays them out under `/sys/class/powercap`.

use std::fs;
use std::path::{Path, PathBuf};

use tiercast_core::Joules;

/// Where Linux keeps the counters.
pub const POWERCAP: &str = "/sys/class/powercap";

/// A running total of the energy that the whole host has used.
///
/// A counter wraps within an hour or so, and only one wrap can be seen between two readings, so
/// call [`Rapl::read`] every few seconds.
#[derive(Debug)]
pub struct Rapl {
    zones: Vec<Zone>,
    microjoules: u64,
}

#[derive(Debug)]
struct Zone {
    counter: PathBuf,
    wraps_at: u64,
    last: u64,
}

impl Rapl {
    /// Starts counting from zero, or returns `None` unless every zone that matters can be read.
    pub fn open(powercap: &Path) -> Option<Self> {
        let mut zones = Vec::new();
        for entry in fs::read_dir(powercap).ok()?.flatten() {
            // `intel-rapl-mmio` repeats the packages, and AMD's zones go by this name too.
            if !entry.file_name().to_string_lossy().starts_with("intel-rapl:") {
                continue;
            }
            // Cores and graphics are counted within their package, and `psys` counts the packages
            // again. Memory is listed under a package, but is not in its count.
            let name = fs::read_to_string(entry.path().join("name")).ok()?;
            if name.starts_with("package") || name.trim() == "dram" {
                let counter = entry.path().join("energy_uj");
                let wraps_at = number(&entry.path().join("max_energy_range_uj"))?;
                zones.push(Zone { last: number(&counter)?, counter, wraps_at });
            }
        }
        (!zones.is_empty()).then_some(Self { zones, microjoules: 0 })
    }

    /// The energy used since the counters were opened.
    pub fn read(&mut self) -> Joules {
        for zone in &mut self.zones {
            // What a failed reading misses, the next one counts.
            let Some(now) = number(&zone.counter) else { continue };
            let wrapped = || zone.wraps_at.saturating_sub(zone.last) + now;
            self.microjoules += now.checked_sub(zone.last).unwrap_or_else(wrapped);
            zone.last = now;
        }
        Joules(self.microjoules as f64 / 1e6)
    }
}

fn number(path: &Path) -> Option<u64> {
    fs::read_to_string(path).ok()?.trim().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(root: &Path, zone: &str, name: &str, joules: u64) {
        let zone = root.join(zone);
        fs::create_dir_all(&zone).unwrap();
        fs::write(zone.join("name"), format!("{name}\n")).unwrap();
        fs::write(zone.join("max_energy_range_uj"), "100000000\n").unwrap();
        fs::write(zone.join("energy_uj"), format!("{joules}000000\n")).unwrap();
    }

    #[test]
    fn packages_and_memory_count_once_across_a_wrap() {
        let root = tempfile::tempdir().unwrap();
        let lay_out = |first, second, dram, others| {
            set(root.path(), "intel-rapl:0", "package-0", first);
            set(root.path(), "intel-rapl:1", "package-1", second);
            set(root.path(), "intel-rapl:0:1", "dram", dram);
            set(root.path(), "intel-rapl:0:0", "core", others);
            set(root.path(), "intel-rapl:2", "psys", others);
            set(root.path(), "intel-rapl-mmio:0", "package-0", others);
        };
        lay_out(90, 10, 5, 1);
        let mut rapl = Rapl::open(root.path()).unwrap();
        assert_eq!(rapl.read(), Joules(0.0));
        lay_out(97, 30, 6, 50);
        assert_eq!(rapl.read(), Joules(7.0 + 20.0 + 1.0));
        lay_out(4, 30, 6, 70);
        assert_eq!(rapl.read(), Joules(28.0 + 7.0));
    }

    #[test]
    fn a_host_without_readable_counters_has_none() {
        let root = tempfile::tempdir().unwrap();
        assert!(Rapl::open(root.path()).is_none());
        set(root.path(), "intel-rapl:0", "package-0", 1);
        fs::remove_file(root.path().join("intel-rapl:0/energy_uj")).unwrap();
        assert!(Rapl::open(root.path()).is_none());
    }
}
