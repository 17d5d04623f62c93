//! The scenario's `[home]` table.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use tiercast_core::home::series::{Catalogue, Entry, Settings};
use tiercast_core::{Bytes, Span};
use tiercast_household::series::read_catalogue;
use tiercast_workload::Trace;

use crate::error::bad_input;
use crate::scenario::{Capacity, Names};

/// `[home]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Table {
    /// The most homes in each region.
    pub count: usize,
    pub capacity: Capacity,
    /// Whether homes fetch the next episodes, or are plain caches.
    pub prefetch: bool,
    pub keep: Span,
    /// How objects' names tell episodes. The usual spellings when unset.
    pub pattern: Option<Names>,
    pub catalogue: Option<PathBuf>,
}

impl Default for Table {
    fn default() -> Self {
        let Settings { capacity, prefetch, keep, .. } = Settings::new(Bytes(10_000_000_000));
        let capacity = Capacity::Size(capacity);
        Self { count: 0, capacity, prefetch, keep, pattern: None, catalogue: None }
    }
}

impl Table {
    pub(super) fn settings(&self, trace: &Trace) -> Settings {
        let capacity = self.capacity.of(trace.summary().distinct_bytes);
        Settings { prefetch: self.prefetch, keep: self.keep, ..Settings::new(capacity) }
    }

    pub(super) fn series(&self, trace: &Trace) -> Result<Arc<Catalogue>> {
        let patterns: Vec<String> = match &self.pattern {
            Some(patterns) => patterns.iter().map(ToString::to_string).collect(),
            None => Catalogue::USUAL.iter().map(ToString::to_string).collect(),
        };
        let listed = self.catalogue.as_deref().map(read_catalogue).transpose()?.unwrap_or_default();
        let entries = |names: &Vec<String>| names.iter().map(Entry::named).collect();
        let series = listed.iter().chain(trace.series()).map(entries).collect();
        let catalogue = Catalogue::new(&patterns, series);
        Ok(Arc::new(catalogue.map_err(|error| bad_input!("home.pattern: {error}"))?))
    }
}
