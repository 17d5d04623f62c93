//! An object on its way from one place to another: its head, a range and a stream of chunks.

use std::ops::Range;
use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt};
use tiercast_core::{Object, Source, Stake};
pub use tiercast_proto::v1::{Head, Header};

/// A piece of a body. Cloning it copies nothing.
pub type Chunk = bytes::Bytes;

/// A body as it arrives. Nothing is read ahead of the consumer, and an error ends it.
pub type Body = BoxStream<'static, Result<Chunk, FetchError>>;

/// Why a body, or the rest of one, did not arrive.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The origin could not be reached, broke off or refused.
    #[error("the origin {0}")]
    Origin(String),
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
}

/// The part of a body that a fetch asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByteRange {
    /// The first byte.
    pub start: u64,
    /// One past the last byte, or `None` for all the rest.
    pub end: Option<u64>,
}

impl ByteRange {
    /// The whole body.
    pub const ALL: Self = Self { start: 0, end: None };

    /// The bytes that this covers in a body of `length`. It may be none.
    pub fn within(self, length: u64) -> Range<u64> {
        let end = self.end.map_or(length, |end| end.min(length));
        self.start.min(end)..end
    }
}

impl From<Range<u64>> for ByteRange {
    fn from(range: Range<u64>) -> Self {
        Self { start: range.start, end: Some(range.end) }
    }
}

/// What a fetch asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wanted {
    /// The object as decisions know it.
    pub object: Object,
    /// Its path and query at the origin.
    pub key: String,
    /// The part of its body.
    pub range: ByteRange,
}

impl Wanted {
    /// All of the same object.
    pub fn whole(&self) -> Self {
        Self { range: ByteRange::ALL, ..self.clone() }
    }
}

/// The answer to a viewer's request.
pub struct Served {
    /// Who serves it.
    pub source: Source,
    /// From central, when the region is the better place for the object.
    pub offer: Option<Stake>,
    /// The bytes.
    pub delivery: Delivery,
}

/// The answer to a fetch.
pub struct Delivery {
    /// Describes the whole object.
    pub head: Arc<Head>,
    /// The bytes that `body` carries.
    pub range: Range<u64>,
    /// Those bytes.
    pub body: Body,
}

impl Delivery {
    /// Whether this carries the whole body.
    pub fn is_whole(&self) -> bool {
        self.range == (0..self.head.length)
    }

    /// Makes a body that is longer or shorter than its range end in an error. Every body from
    /// outside the process passes through this, so a fragment is never taken for the whole.
    pub fn length_checked(self) -> Self {
        let expected = self.range.end - self.range.start;
        let body = stream::try_unfold((self.body, 0), move |(mut body, seen)| async move {
            let chunk = body.next().await.transpose()?;
            let found = seen + chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
            match chunk {
                Some(chunk) if found <= expected => Ok(Some((chunk, (body, found)))),
                None if found == expected => Ok(None),
                _ => Err(FetchError::Length { expected, found }),
            }
        });
        Self { body: body.boxed(), ..self }
    }
}

/// The part of `chunk`, which starts at `offset` in its body, that lies within `wanted`.
pub(crate) fn overlap(chunk: &Chunk, offset: u64, wanted: &Range<u64>) -> Chunk {
    let index = |at: u64| at.saturating_sub(offset).min(chunk.len() as u64) as usize;
    chunk.slice(index(wanted.start)..index(wanted.end))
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

#[cfg(test)]
mod tests {
    use futures_util::TryStreamExt;

    use super::*;

    #[test]
    fn a_range_is_cut_to_the_body() {
        assert_eq!(ByteRange::ALL.within(7), 0..7);
        assert_eq!(ByteRange::from(3..99).within(7), 3..7);
        assert_eq!(ByteRange::from(8..99).within(7), 7..7);
        assert_eq!(ByteRange { start: 5, end: Some(2) }.within(7), 2..2);
    }

    #[tokio::test]
    async fn a_body_of_the_wrong_length_is_an_error() {
        for (expected, whole) in [(3, false), (4, true), (5, false)] {
            let body = stream::iter(["ab", "cd"].map(|it| Ok(Chunk::from(it)))).boxed();
            let delivery = Delivery { head: Arc::default(), range: 0..expected, body };
            let read = delivery.length_checked().body.try_collect::<Vec<_>>().await;
            assert_eq!(read.err(), (!whole).then_some(FetchError::Length { expected, found: 4 }));
        }
    }
}
