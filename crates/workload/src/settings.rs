//! The `[workload]` table of a scenario.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer, Serialize};
use tiercast_core::Span;

use crate::{Error, Generator};

/// Where the requests come from, how they are read, and how they are cut into slots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The files or folders to read; `-` is standard input.
    #[serde(deserialize_with = "one_or_many", skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<PathBuf>,
    /// The length of a slot. One is suggested when this is unset.
    pub slot: Option<Span>,
    /// The share of requests that trains and warms, and is not measured.
    pub history: f64,
    /// A workload to make up, instead of a trace.
    pub generate: Option<Generator>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { trace: Vec::new(), slot: None, history: 0.7, generate: None }
    }
}

fn one_or_many<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<PathBuf>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a path or a list of paths")]
    enum Paths {
        One(PathBuf),
        Many(Vec<PathBuf>),
    }
    Ok(match Paths::deserialize(deserializer)? {
        Paths::One(path) => vec![path],
        Paths::Many(paths) => paths,
    })
}

impl Settings {
    /// Makes relative paths start from `base`, the scenario's folder.
    pub fn resolve_paths(&mut self, base: &Path) {
        for path in self.trace.iter_mut().filter(|path| path.as_os_str() != "-") {
            *path = base.join(&path);
        }
    }

    /// Whether both give the same [`crate::Trace`], so that one load serves both.
    pub fn same_input(&self, other: &Self) -> bool {
        *self == Self { slot: self.slot, history: self.history, ..other.clone() }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        check_timing(self.slot, self.history)?;
        let problem = match (self.trace.is_empty(), &self.generate) {
            (true, None) => "no trace is named; name a file, or add a [workload.generate] table",
            (false, Some(_)) => "there is also a [workload.generate] table; keep one of the two",
            _ => return Ok(()),
        };
        Err(Error::setting("workload.trace", problem))
    }
}

pub(crate) fn check_timing(slot: Option<Span>, history: f64) -> Result<(), Error> {
    if slot == Some(Span(0)) {
        return Err(Error::setting("workload.slot", "found 0; use a length such as \"1h\""));
    }
    if !(0.0..1.0).contains(&history) {
        let problem = format!("found {history}; use a share from 0 to below 1, such as 0.7");
        return Err(Error::setting("workload.history", problem));
    }
    Ok(())
}
