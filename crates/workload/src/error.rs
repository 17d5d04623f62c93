//! What can go wrong with a workload, and whose fault it is.

use std::io;

use tiercast_core::Span;

use crate::limits;

/// Why a workload could not be read, made or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A key of the `[workload]` table has a value that cannot work.
    #[error("{key}: {problem}")]
    Setting {
        /// The key, in full.
        key: &'static str,
        /// What was found and what would work.
        problem: String,
    },
    /// A file is missing, unreadable or damaged.
    #[error("cannot read {file}: {cause}")]
    Read {
        /// The file.
        file: String,
        /// What the system or the decompressor said.
        cause: io::Error,
    },
    /// A file's content is not understood, is ambiguous or is past a limit.
    #[error("{place}: {problem}")]
    Content {
        /// The file, and the line if one is to blame.
        place: String,
        /// What was found and what would work.
        problem: String,
    },
    /// Bytes that are no text.
    #[error("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")]
    NotText,
    /// The trace spans more slots than the limit.
    #[error(
        "the trace spans {slots} slots of {length}, from {first} to {last}, and the limit is {}; \
         leave out stray times with workload.from or workload.until, or lengthen workload.slot",
        limits::SLOTS
    )]
    TooManySlots {
        /// How many slots it spans.
        slots: u64,
        /// Their length.
        length: Span,
        /// The earliest time and where it was read.
        first: String,
        /// The latest time and where it was read.
        last: String,
    },
    /// The history takes every slot.
    #[error(
        "nothing is left to measure: a history of {history} ends in the last slot, of {slots} \
         with requests at {length} each; shorten workload.slot, or lower workload.history \
         (0 measures everything)"
    )]
    NothingToMeasure {
        /// The share of requests that is history.
        history: f64,
        /// How many slots hold requests.
        slots: usize,
        /// Their length.
        length: Span,
    },
    /// The temporary file that holds the requests failed.
    #[error(
        "cannot keep requests in a temporary file under {dir}: {0}; \
         set TMPDIR to a folder with room for 24 bytes a request",
        dir = std::env::temp_dir().display()
    )]
    Spool(io::Error),
}

impl Error {
    /// Whether the input or the settings are at fault, rather than the machine.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Spool(_))
    }

    pub(crate) fn setting(key: &'static str, problem: impl Into<String>) -> Self {
        Self::Setting { key, problem: problem.into() }
    }

    pub(crate) fn content(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Content { place: place.into(), problem: problem.into() }
    }
}

/// The user's text, quoted, shortened and escaped so that it is safe in a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
