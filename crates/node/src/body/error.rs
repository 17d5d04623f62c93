//! Why a fetch fails.

use std::sync::Arc;

/// Why a body, or the rest of one, did not arrive.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The origin could not be reached, broke off or made no sense.
    #[error("the origin {0}")]
    Origin(String),
    /// The origin was silent for too long, or gave no answer where a stale copy needed one.
    #[error("the origin {0}")]
    Unanswered(String),
    /// Another node could not be reached, broke off or refused.
    #[error("{node} failed: {reason}")]
    Peer {
        /// The node's name and address.
        node: Arc<str>,
        /// What went wrong.
        reason: String,
    },
    /// A node does not hold what it was asked for.
    #[error("the object is not held here")]
    NotHeld,
    /// The version that part of a body came from is no longer to be had.
    #[error("the object has changed")]
    Changed,
    /// The body is not as long as its head says.
    #[error("expected a body of {expected} bytes and got {found}")]
    Length {
        /// The length that the head promised.
        expected: u64,
        /// The bytes that came.
        found: u64,
    },
    /// A stored body cannot be written, read or trusted.
    #[error("the store {0}")]
    Store(String),
    /// A viewer's own body broke off.
    #[error("the upload broke off: {0}")]
    Upload(String),
}

/// An error with all its causes, which is where hyper and tonic keep the useful part.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |it| it.source()).map(|it| it.to_string()) {
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
