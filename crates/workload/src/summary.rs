//! The totals of a trace.

use serde::Serialize;
use tiercast_core::{Bytes, Time};

use crate::Format;

/// What a trace holds, as far as it is known without another pass.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many requests there are: at least one.
    pub requests: u64,
    /// How many distinct objects they ask for.
    pub objects: u64,
    /// The bytes requested.
    pub bytes: Bytes,
    /// The size of all the objects together.
    pub distinct_bytes: Bytes,
    /// The time of the first request.
    pub first: Time,
    /// The time of the last request.
    pub last: Time,
    /// Lines that could not be read. Blank lines, comments and headers are not among them.
    pub skipped_lines: u64,
    /// Records that were read and do not count, such as a POST or a 404.
    pub ignored_records: u64,
    /// A fingerprint of the times, names and sizes in hexadecimal, whatever the format.
    pub digest: String,
    /// What the user should know about how the input was read, a sentence each.
    pub notes: Vec<String>,
    /// How the files were read: one entry for all that were read alike.
    pub readings: Vec<Reading>,
}

/// How some files were read. Its text has no control characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The files, in the order they were read.
    pub files: Vec<String>,
    /// Their format.
    pub format: Format,
    /// What each column was taken for.
    pub columns: Vec<ColumnUse>,
    /// The columns that were not used.
    pub unused_columns: Vec<String>,
}

/// What a column was taken for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ColumnUse {
    /// The key of `[workload.columns]` that would choose another.
    pub role: &'static str,
    /// The column, or several joined by ` + `.
    pub column: String,
    /// How its values are understood, where there is a choice.
    pub meaning: Option<String>,
}
