//! A delivery as a gRPC stream of pieces, and back.

use std::sync::Arc;

use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tiercast_core::{RegionId, Source, Stake};
use tiercast_proto::v1::piece::Kind;
use tiercast_proto::{Parts, field, scatter, v1};
use tonic::{Code, Response, Status, Streaming};

use crate::body::{ByteRange, Delivery, FetchError, Head, Served, Wanted, with_causes};

/// The messages of a streamed response.
pub type Messages<T> = BoxStream<'static, Result<T, Status>>;

/// What a handler that streams returns.
pub type Reply<T> = Result<Response<Messages<T>>, Status>;

/// What a node says to a fetch.
pub enum Answer {
    /// It sends the bytes.
    Served(Served),
    /// Central names the siblings to try first, nearest first.
    Referred(Vec<RegionId>),
}

/// Responds with a message in parts.
pub fn in_parts<T: Parts>(message: impl Into<T>) -> Reply<T> {
    Ok(Response::new(scatter(message.into()).map(Ok).boxed()))
}

/// Responds with a body. `source` is absent for a copy.
pub fn send(delivery: Delivery, source: Option<Source>, offer: Option<Stake>) -> Reply<v1::Piece> {
    let opening = v1::Opening {
        head: Some(Head::clone(&delivery.head)),
        source: source.map(Into::into),
        offer: offer.map(Into::into),
    };
    let data = delivery.body.map_ok(Kind::Data).map_err(Status::from);
    let kinds = stream::iter([Ok(Kind::Opening(opening))]).chain(data);
    Ok(Response::new(kinds.map_ok(|kind| v1::Piece { kind: Some(kind) }).boxed()))
}

/// Responds with a referral.
pub fn refer(siblings: &[RegionId]) -> Reply<v1::Piece> {
    let siblings = siblings.iter().map(|id| id.0.into()).collect();
    let kind = Some(Kind::Referral(v1::Referral { siblings }));
    Ok(Response::new(stream::iter([Ok(v1::Piece { kind })]).boxed()))
}

/// Reads the start of `node`'s answer to a fetch of `range`.
pub(crate) async fn receive(
    node: &Arc<str>,
    response: Result<Response<Streaming<v1::Piece>>, Status>,
    range: ByteRange,
) -> Result<Answer, FetchError> {
    let node = node.clone();
    let failed = move |status: Status| match status.code() {
        Code::NotFound => FetchError::NotHeld,
        _ => FetchError::Peer { node: node.clone(), reason: explain(&status) },
    };
    let garbled = || Status::internal("its answer's pieces are out of order");
    let mut pieces = response.map_err(&failed)?.into_inner();
    match pieces.message().await.map_err(&failed)?.and_then(|piece| piece.kind) {
        Some(Kind::Opening(v1::Opening { head: Some(head), source, offer })) => {
            let body = pieces.map(move |piece| match piece.map_err(&failed)?.kind {
                Some(Kind::Data(chunk)) => Ok(chunk),
                _ => Err(failed(garbled())),
            });
            let range = range.within(head.length);
            let delivery = Delivery { head: head.into(), range, body: body.boxed() };
            let (source, offer) = (field(source), offer.map(Into::into));
            Ok(Answer::Served(Served { source, offer, delivery: delivery.length_checked() }))
        }
        Some(Kind::Referral(referral)) => {
            // A stream dropped before its end is reset, and HTTP/2 takes many resets for abuse.
            pieces.message().await.map_err(&failed)?;
            Ok(Answer::Referred(referral.regions()))
        }
        _ => Err(failed(garbled())),
    }
}

/// A status in words, without tonic's wrapping.
pub fn explain(status: &Status) -> String {
    let causes = std::error::Error::source(status).map(with_causes);
    match causes {
        Some(causes) if causes.contains(status.message()) => causes,
        Some(causes) => format!("{}: {causes}", status.message()),
        None if status.message().is_empty() => status.code().description().into(),
        None => status.message().into(),
    }
}

impl From<FetchError> for Status {
    fn from(error: FetchError) -> Self {
        let code = match error {
            FetchError::NotHeld => Code::NotFound,
            FetchError::Origin(_) | FetchError::Peer { .. } => Code::Unavailable,
            FetchError::Length { .. } | FetchError::Store(_) => Code::DataLoss,
        };
        Self::new(code, error.to_string())
    }
}

impl From<&Wanted> for v1::Wanted {
    fn from(Wanted { object, key, range }: &Wanted) -> Self {
        Self {
            object: Some((*object).into()),
            key: key.clone(),
            start: range.start,
            end: range.end,
        }
    }
}

impl From<v1::Wanted> for Wanted {
    fn from(v1::Wanted { object, key, start, end }: v1::Wanted) -> Self {
        Self { object: field(object), key, range: ByteRange { start, end } }
    }
}
