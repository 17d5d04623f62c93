//! The report on runs that are still under way.

use serde::Serialize;

use super::run::Run;
use super::{FORMAT, Mode, Subject, html};
use crate::page::Page;
use crate::recording::Recording;

#[derive(Serialize)]
pub struct Snapshot {
    format: u32,
    pub(super) version: &'static str,
    pub(super) mode: Mode,
    /// The one under way is the last.
    pub(super) runs: Vec<Run>,
}

impl Snapshot {
    pub fn new(mode: Mode, runs: &[(Subject, Recording)]) -> Self {
        let runs = runs.iter().map(|(subject, recording)| Run::new(subject, recording)).collect();
        Self { format: FORMAT, version: env!("CARGO_PKG_VERSION"), mode, runs }
    }

    pub fn page(&self) -> Page {
        html::snapshot(self)
    }
}
