//! The report. Its JSON form is a promise to scripts: fields may be added, and none may change.
//! `docs/report.md` describes them.

mod comparison;
mod details;
mod energy;
mod files;
mod forecast;
mod latency;
mod links;
mod run;
mod summary;
mod table;

use anyhow::Result;
use serde::Serialize;
use tiercast_core::{Bytes, Span};
use tiercast_workload::{Timeline, Trace};

use self::comparison::Comparison;
pub use self::files::Destination;
use self::run::Run;
use crate::experiment::{self, Experiment};
use crate::recording::Recording;
use crate::text;

/// The version of the report's JSON.
pub const FORMAT: u32 = 1;

/// Who made the decisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Run,
    Simulate,
}

#[derive(Serialize)]
pub struct Report {
    format: u32,
    version: &'static str,
    mode: Mode,
    /// That of the first run.
    workload: Workload,
    /// In the order asked for.
    runs: Vec<Run>,
    /// Simulated for comparison, and not asked for.
    baselines: Vec<Run>,
    comparison: Comparison,
    notes: Vec<String>,
}

/// A trace and its slots.
#[derive(Serialize)]
pub struct Workload {
    requests: u64,
    measured: u64,
    objects: u64,
    bytes: Bytes,
    regions: Vec<String>,
    skipped_lines: u64,
    distinct_bytes: Bytes,
    first: String,
    last: String,
    slot: Span,
    slots: usize,
    measured_slots: usize,
    digest: String,
}

impl Workload {
    pub fn of(trace: &Trace, timeline: &Timeline) -> Self {
        let summary = trace.summary();
        Self {
            requests: summary.requests,
            measured: timeline.measured,
            objects: summary.objects,
            bytes: summary.bytes,
            regions: trace.regions().to_vec(),
            skipped_lines: summary.skipped_lines,
            distinct_bytes: summary.distinct_bytes,
            first: text::moment(summary.first),
            last: text::moment(summary.last),
            slot: timeline.length,
            slots: timeline.slots.len(),
            measured_slots: timeline.slots.len() - timeline.first_measured,
            digest: summary.digest.clone(),
        }
    }
}

/// Experiments, and what happened in each.
type Played<'a> = (&'a [Experiment], &'a [Recording]);

impl Report {
    /// The report on at least one experiment.
    pub fn new(mode: Mode, asked: Played<'_>, baselines: Played<'_>) -> Self {
        let describe = |(experiments, recordings): Played<'_>| -> Vec<Run> {
            experiments
                .iter()
                .zip(recordings)
                .map(|(it, recording)| Run::new(it, recording))
                .collect()
        };
        let mut all = describe(asked);
        all.extend(describe(baselines));
        let experiments: Vec<&Experiment> = asked.0.iter().chain(baselines.0).collect();
        forecast::set_beside(&experiments, &mut all);
        let comparison = Comparison::new(&experiments, &all, asked.0.len());
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            mode,
            workload: Workload::of(&asked.0[0].trace, &asked.0[0].timeline),
            baselines: all.split_off(asked.0.len()),
            runs: all,
            comparison,
            notes: experiment::notes(asked.0),
        }
    }

    pub fn json(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)? + "\n")
    }

    /// The report for a terminal.
    pub fn text(&self) -> String {
        let mut sections = vec![summary::workload(self)];
        match &self.runs[..] {
            [only] => sections.extend(details::all(only, self.mode)),
            runs => sections.extend(details::id_day(runs)),
        }
        sections.push(summary::comparison(self));
        sections.join("\n")
    }
}

/// A share that is 0 where there is nothing to share.
fn ratio(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
