//! More of a body that has begun: for a gap in a copy, or after its stream broke.

use std::ops::Range;
use std::sync::Arc;

use futures_util::stream::{self, TryStreamExt};
use http::StatusCode;
use tiercast_core::Miss;

use super::Tier;
use super::errand::Errand;
use crate::body::{Body, Chunk, Delivery, Extent, FetchError, Head, OPEN, Served, Wanted};
use crate::store::{Refill, SLICE_LENGTH};

/// How often a body is taken up again without getting a slice further. The last time is a detour.
const ATTEMPTS: u32 = 2;

impl<T: Tier> Errand<T> {
    /// Fetches `range` of the very body that `head` describes, from whichever source has it.
    pub async fn continuation(
        &self,
        head: Arc<Head>,
        range: Range<u64>,
        detour: bool,
    ) -> Result<Served, FetchError> {
        let wanted = Wanted { detour, ..self.wanted.continued(&head, &range) };
        let served = self.tier.forward(&self.caller, &wanted, Miss::default()).await?;
        let Delivery { head: found, extent, .. } = &served.delivery;
        let is_misplaced = found.status == StatusCode::PARTIAL_CONTENT;
        if found.status.is_server_error() || is_misplaced && found.version == head.version {
            return Err(FetchError::Origin(format!("answered {}", found.status)));
        }
        let other_length = found.length.zip(head.length).is_some_and(|(new, old)| new != old);
        if found.version != head.version || found.status != head.status || other_length {
            return Err(FetchError::Changed);
        } else if !matches!(extent, Extent::Whole | Extent::Part) {
            return Err(FetchError::NotHeld);
        }
        let range = range.start..range.end.min(found.length.unwrap_or(OPEN));
        let delivery = served.delivery.cut(range)?.length_checked();
        Ok(Served { delivery, ..served })
    }

    pub fn refill(self: &Arc<Self>, head: Arc<Head>) -> Refill {
        let errand = self.clone();
        Box::new(move |range| {
            let (errand, head) = (errand.clone(), head.clone());
            Box::pin(async move {
                let served = errand.continuation(head, range, false).await?;
                Ok(errand.resuming(served.delivery).body)
            })
        })
    }

    /// Makes a body carry on, at the same offset and version, when its source breaks off.
    pub fn resuming(self: &Arc<Self>, delivery: Delivery) -> Delivery {
        let Delivery { head, extent, range, body } = delivery;
        // Whoever asked for the rest of a body does this for itself.
        if !matches!(body, Body::Stream(_)) || self.wanted.version.is_some() {
            return Delivery { head, extent, range, body };
        }
        let (errand, rest) = (self.clone(), range.clone());
        let resuming =
            Resuming { errand, head: head.clone(), rest, body, since: range.start, attempts: 0 };
        let body = Body::of(stream::try_unfold(resuming, Resuming::next));
        Delivery { head, extent, range, body }
    }
}

struct Resuming<T: Tier> {
    errand: Arc<Errand<T>>,
    head: Arc<Head>,
    rest: Range<u64>,
    body: Body,
    /// Where the attempts began to be counted.
    since: u64,
    attempts: u32,
}

impl<T: Tier> Resuming<T> {
    async fn next(mut self) -> Result<Option<(Chunk, Self)>, FetchError> {
        loop {
            let error = match self.body.try_next().await {
                Ok(chunk) => {
                    self.rest.start += chunk.as_ref().map_or(0, |it| it.len() as u64);
                    return Ok(chunk.map(|chunk| (chunk, self)));
                }
                Err(error) => error,
            };
            if self.rest.start >= self.since + SLICE_LENGTH {
                (self.since, self.attempts) = (self.rest.start, 0);
            }
            self.attempts += 1;
            if error == FetchError::Changed || self.rest.is_empty() || self.attempts > ATTEMPTS {
                return Err(error);
            }
            let (head, rest) = (self.head.clone(), self.rest.clone());
            match Box::pin(self.errand.continuation(head, rest, self.attempts == ATTEMPTS)).await {
                Ok(served) => self.body = served.delivery.body,
                Err(FetchError::Changed) if self.head.version.is_validated() => {
                    return Err(FetchError::Changed);
                }
                Err(_) => return Err(error),
            }
        }
    }
}
