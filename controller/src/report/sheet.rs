//! `slots.csv`.

use anyhow::Result;

use super::Report;
use super::run::Slot;

/// The columns of `slots.csv` before and after those of the tiers.
const LEADING: [&str; 7] = ["run", "policy", "label", "slot", "start", "requests", "bytes"];
const TRAILING: [&str; 13] = [
    "failed",
    "fill_origin_bytes",
    "fill_internal_bytes",
    "origin_request_ratio",
    "origin_byte_ratio",
    "modelled_latency_ms",
    "poisson_deviance",
    "ewma_poisson_deviance",
    "rerouted",
    "faults",
    "home_requests",
    "home_bytes",
    "fill_prefetch_bytes",
];

/// No cell starts with the user's text, so a spreadsheet finds no formula in it: a label starts
/// with its policy, and a fault with its kind.
pub(super) fn slots(report: &Report) -> Result<Vec<u8>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let tiers = super::run::Served::default().tiers();
    let tiers =
        tiers.iter().flat_map(|(tier, _)| [format!("{tier}_requests"), format!("{tier}_bytes")]);
    csv.write_record(
        LEADING.map(String::from).into_iter().chain(tiers).chain(TRAILING.map(String::from)),
    )?;
    for (number, run) in report.runs.iter().enumerate() {
        for Slot {
            slot, start, outcome, modelled_latency_ms, forecast, rerouted, faults, ..
        } in &run.slots
        {
            let deviances =
                forecast.as_ref().map(|it| (it.poisson_deviance, it.ewma_poisson_deviance));
            let home = outcome.served.home.unwrap_or_default();
            csv.serialize((
                (number, run.policy, &run.label, slot, start),
                (outcome.requested.requests, outcome.requested.bytes.0),
                outcome.served.tiers().map(|(_, traffic)| (traffic.requests, traffic.bytes.0)),
                (outcome.failed, outcome.fill.origin_bytes.0, outcome.fill.internal_bytes.0),
                (outcome.origin_request_ratio, outcome.origin_byte_ratio, modelled_latency_ms),
                deviances.unzip(),
                (rerouted, faults.join("; ")),
                (home.requests, home.bytes.0, outcome.fill.prefetch_bytes.0),
            ))?;
        }
    }
    Ok(csv.into_inner()?)
}
