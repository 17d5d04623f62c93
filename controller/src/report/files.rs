//! Writes `report.json` and `slots.csv`.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use super::Report;
use super::run::Slot;
use crate::error::bad_input;

/// The columns of `slots.csv` before and after those of the tiers.
const LEADING: [&str; 7] = ["run", "policy", "label", "slot", "start", "requests", "bytes"];
const TRAILING: [&str; 8] = [
    "failed",
    "fill_origin_bytes",
    "fill_internal_bytes",
    "origin_request_ratio",
    "origin_byte_ratio",
    "modelled_latency_ms",
    "poisson_deviance",
    "ewma_poisson_deviance",
];

/// A folder that has been shown to take files.
pub struct Destination(PathBuf);

impl Destination {
    /// Makes the folder and tries it, so that a long run is not lost to a wrong path.
    pub fn prepare(folder: &Path) -> Result<Self> {
        let tried = fs::create_dir_all(folder).and_then(|()| NamedTempFile::new_in(folder));
        tried
            .map_err(|error| bad_input!("--out: cannot write in {}: {error}", folder.display()))?;
        Ok(Self(folder.to_owned()))
    }

    /// Writes the files, and returns their names for the user.
    pub fn write(&self, report: &Report) -> Result<String> {
        self.replace("report.json", report.json()?.as_bytes())?;
        self.replace("slots.csv", &slots_csv(report)?)?;
        Ok(format!("report.json and slots.csv in {}", self.0.display()))
    }

    /// An earlier file of that name stays whole until the new one is.
    fn replace(&self, name: &str, content: &[u8]) -> Result<()> {
        let path = self.0.join(name);
        let write = || -> Result<()> {
            let usual = fs::Permissions::from_mode(0o666);
            let mut file = tempfile::Builder::new().permissions(usual).tempfile_in(&self.0)?;
            file.write_all(content)?;
            file.persist(&path)?;
            Ok(())
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

/// No cell starts with the user's text, so a spreadsheet finds no formula in it: a label starts
/// with its policy.
fn slots_csv(report: &Report) -> Result<Vec<u8>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let tiers = super::run::Served::default().tiers();
    let tiers =
        tiers.iter().flat_map(|(tier, _)| [format!("{tier}_requests"), format!("{tier}_bytes")]);
    csv.write_record(
        LEADING.map(String::from).into_iter().chain(tiers).chain(TRAILING.map(String::from)),
    )?;
    for (number, run) in report.runs.iter().enumerate() {
        for Slot { slot, start, outcome, modelled_latency_ms, forecast } in &run.slots {
            let deviances =
                forecast.as_ref().map(|it| (it.poisson_deviance, it.ewma_poisson_deviance));
            csv.serialize((
                (number, run.policy, &run.label, slot, start),
                (outcome.requested.requests, outcome.requested.bytes.0),
                outcome.served.tiers().map(|(_, traffic)| (traffic.requests, traffic.bytes.0)),
                (outcome.failed, outcome.fill.origin_bytes.0, outcome.fill.internal_bytes.0),
                (outcome.origin_request_ratio, outcome.origin_byte_ratio, modelled_latency_ms),
                deviances.unzip(),
            ))?;
        }
    }
    Ok(csv.into_inner()?)
}
