//! The client for the cluster's one origin.

use std::ops::Range;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::{HeaderMap, HeaderName, Request, StatusCode, Uri, header, uri};
use http_body_util::{BodyExt, Empty};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use tokio::time::timeout;
use tower::ServiceExt;
use tower::timeout::Timeout;

use crate::body::{ByteRange, Chunk, Delivery, FetchError, Head, Header, overlap, with_causes};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long the origin may be silent, before its answer or within it.
const PATIENCE: Duration = Duration::from_secs(30);

/// Fields that describe one connection or one transfer, and not the object.
const UNSTORED: [HeaderName; 8] = [
    header::CONNECTION,
    header::CONTENT_LENGTH,
    header::CONTENT_RANGE,
    header::TE,
    header::TRAILER,
    header::TRANSFER_ENCODING,
    header::UPGRADE,
    HeaderName::from_static("keep-alive"),
];

/// Text that does not name an origin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an origin; write it like \"http://127.0.0.1:9000\"")]
pub struct BadOrigin(String);

/// A pool of connections to the origin. No key can lead it to another host.
#[derive(Clone)]
pub struct Origin {
    client: Client<HttpConnector, Empty<Chunk>>,
    authority: uri::Authority,
    patience: Duration,
}

impl Origin {
    /// The origin at `url`. It is not contacted until the first fetch.
    pub fn new(url: &str) -> Result<Self, BadOrigin> {
        let plain =
            |it: &Uri| it.scheme_str() == Some("http") && it.path() == "/" && it.query().is_none();
        let authority = url.parse().ok().filter(plain).and_then(|it| it.into_parts().authority);
        let authority = authority.ok_or_else(|| BadOrigin(url.into()))?;
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(CONNECT_TIMEOUT));
        Ok(Self {
            client: Client::builder(TokioExecutor::new()).build(connector),
            authority,
            patience: PATIENCE,
        })
    }

    /// Fetches part of the object whose path and query are `key`.
    pub async fn fetch(&self, key: &str, wanted: ByteRange) -> Result<Delivery, FetchError> {
        let failed = |what: &str| FetchError::Origin(format!("at {} {what}", self.authority));
        let request = self.request(key, wanted).map_err(|_| failed(&format!("has no {key:?}")))?;
        let response = Timeout::new(&self.client, self.patience).oneshot(request).await;
        let response = response
            .map_err(|error| failed(&format!("did not answer: {}", with_causes(&*error))))?;
        let (parts, body) = response.into_parts();
        let (sent, length) = extent(parts.status, &parts.headers).ok_or_else(|| {
            failed(&format!(
                "answered {key:?} with {}, not with a body of known length",
                parts.status
            ))
        })?;
        let range = wanted.within(length);
        if !range.is_empty() && (range.start < sent.start || range.end > sent.end) {
            return Err(failed(&format!(
                "sent bytes {sent:?} of {key:?} when asked for {range:?}"
            )));
        }

        let patience = self.patience;
        let body = stream::try_unfold(body.into_data_stream(), move |mut body| async move {
            let broke = |reason: String| FetchError::Origin(format!("broke off: {reason}"));
            let chunk = timeout(patience, body.try_next()).await;
            let chunk = chunk.map_err(|_| broke(format!("silent for {patience:?}")))?;
            Ok(chunk.map_err(|error| broke(with_causes(&error)))?.map(|chunk| (chunk, body)))
        });
        let body = if range == sent {
            body.boxed()
        } else {
            // An origin may ignore a range and send more.
            let range = range.clone();
            let cut = body.scan(sent.start, move |offset, chunk| {
                let start = *offset;
                *offset += chunk.as_ref().map_or(0, |chunk: &Chunk| chunk.len() as u64);
                let chunk = chunk.map(|chunk| overlap(&chunk, start, &range));
                std::future::ready((start < range.end).then_some(chunk))
            });
            cut.boxed()
        };
        Ok(Delivery { head: head(key, &parts.headers, length).into(), range, body }
            .length_checked())
    }

    fn request(&self, key: &str, wanted: ByteRange) -> http::Result<Request<Empty<Chunk>>> {
        let uri = Uri::builder().scheme("http").authority(self.authority.clone());
        let mut request = Request::get(uri.path_and_query(key).build()?);
        if wanted != ByteRange::ALL {
            // HTTP cannot ask for no bytes, so an empty range asks for one.
            let last = wanted.end.map(|end| end.saturating_sub(1).max(wanted.start).to_string());
            let range = format!("bytes={}-{}", wanted.start, last.unwrap_or_default());
            request = request.header(header::RANGE, range);
        }
        request.body(Empty::new())
    }
}

/// The bytes that a response carries, and the length of the whole body.
fn extent(status: StatusCode, headers: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let field = |name: HeaderName| headers.get(name)?.to_str().ok();
    if status == StatusCode::OK {
        let length = field(header::CONTENT_LENGTH)?.parse().ok()?;
        return Some((0..length, length));
    }
    let (part, length) = field(header::CONTENT_RANGE)?.strip_prefix("bytes ")?.split_once('/')?;
    let length = length.parse().ok()?;
    match status {
        StatusCode::RANGE_NOT_SATISFIABLE => Some((0..0, length)),
        StatusCode::PARTIAL_CONTENT => {
            let (first, last) = part.split_once('-')?;
            Some((first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?, length))
        }
        _ => None,
    }
}

fn head(key: &str, headers: &HeaderMap, length: u64) -> Head {
    let validator = headers.get(header::ETAG).or_else(|| headers.get(header::LAST_MODIFIED));
    let version = validator.map(|it| String::from_utf8_lossy(it.as_bytes()).into_owned());
    // Values are copied, since each would otherwise keep the connection's whole buffer alive.
    let stored =
        headers.iter().filter(|(name, _)| !UNSTORED.contains(name)).map(|(name, value)| Header {
            name: name.as_str().into(),
            value: value.as_bytes().to_vec(),
        });
    Head {
        key: key.into(),
        version: version.unwrap_or_default(),
        headers: stored.collect(),
        length,
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;
    use crate::replay::{Pattern, serve_origin};

    async fn listen() -> (TcpListener, Origin) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let origin = Origin::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
        (listener, origin)
    }

    async fn read(origin: &Origin, key: &str, range: ByteRange) -> Result<Vec<u8>, FetchError> {
        Ok(origin.fetch(key, range).await?.body.try_collect::<Vec<_>>().await?.concat())
    }

    async fn read_reply(reply: &'static str, range: ByteRange) -> Result<Vec<u8>, FetchError> {
        let (listener, origin) = listen().await;
        tokio::spawn(async move {
            let (mut socket, _) = listener.accept().await.unwrap();
            assert!(socket.read(&mut [0; 1024]).await.unwrap() > 0);
            socket.write_all(reply.as_bytes()).await.unwrap();
        });
        read(&origin, "/a", range).await
    }

    #[tokio::test]
    async fn ranges_arrive_from_the_test_origin() {
        let (listener, origin) = listen().await;
        tokio::spawn(serve_origin(listener));
        for range in
            [ByteRange::ALL, (70_000..200_001).into(), (5..5).into(), (300_000..300_009).into()]
        {
            let found = read(&origin, "/a?bytes=300000", range).await.unwrap();
            assert!(found == Pattern::of("/a").chunk(range.within(300_000)), "{range:?}");
        }
        let head = origin.fetch("/a?bytes=9", ByteRange::ALL).await.unwrap().head;
        assert_eq!((&head.version, head.length), (&Pattern::of("/a").etag(9), 9));
    }

    #[tokio::test]
    async fn an_origin_that_ignores_the_range_still_yields_it() {
        let reply = "HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\nabcdef";
        assert_eq!(read_reply(reply, (2..4).into()).await.unwrap(), b"cd");
    }

    #[tokio::test]
    async fn an_origin_that_accepts_and_never_answers_meets_a_deadline() {
        let (_listener, origin) = listen().await;
        let origin = Origin { patience: Duration::from_millis(20), ..origin };
        let error = read(&origin, "/a", ByteRange::ALL).await.unwrap_err().to_string();
        assert!(error.contains("timed out"), "{error}");
    }

    #[tokio::test]
    async fn an_origin_that_dies_refuses_or_sends_other_bytes_is_an_error() {
        for reply in [
            "HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\nabc",
            "HTTP/1.1 502 Bad Gateway\r\ncontent-length: 0\r\n\r\n",
            "HTTP/1.1 206 Partial Content\r\ncontent-range: bytes 3-5/6\r\n\r\ndef",
        ] {
            let outcome = read_reply(reply, ByteRange::ALL).await;
            assert!(matches!(outcome, Err(FetchError::Origin(_))), "{reply}: {outcome:?}");
        }
    }
}
