//! A gRPC proxy before central that can fail the regions' fetches, and passes all else on.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Request, Response};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use hyper::service::service_fn;
use hyper::{client, server};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tonic::body::Body;
use tonic::{Code, Status};

/// What becomes of a fetch.
#[derive(Clone, Copy)]
pub enum Mischief {
    /// This HTTP status, as from a load balancer.
    Answer(u16),
    /// So many bytes of the answer, and then this gRPC status.
    Break(usize, Code),
}

pub struct Meddler {
    pub address: String,
    mischief: Arc<Mutex<Option<Mischief>>>,
    _runtime: Runtime,
}

impl Meddler {
    pub fn before(central: &str) -> Self {
        let (runtime, mischief) = (Runtime::new().unwrap(), Arc::<Mutex<_>>::default());
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let (central, shared) = (central.to_owned(), mischief.clone());
        runtime.spawn(async move {
            while let Ok((socket, _)) = listener.accept().await {
                let onward = TokioIo::new(TcpStream::connect(&central).await.unwrap());
                let handshake = client::conn::http2::handshake(TokioExecutor::new(), onward);
                let ((sender, connection), shared) = (handshake.await.unwrap(), shared.clone());
                let relay =
                    service_fn(move |it| relay(it, sender.clone(), *shared.lock().unwrap()));
                let server = server::conn::http2::Builder::new(TokioExecutor::new());
                tokio::spawn(connection);
                tokio::spawn(server.serve_connection(TokioIo::new(socket), relay));
            }
        });
        Self { address, mischief, _runtime: runtime }
    }

    pub fn set(&self, mischief: Option<Mischief>) {
        *self.mischief.lock().unwrap() = mischief;
    }
}

async fn relay(
    request: Request<Incoming>,
    mut central: client::conn::http2::SendRequest<Incoming>,
    mischief: Option<Mischief>,
) -> hyper::Result<Response<Body>> {
    let fetches = ["/Resolve", "/Serve"].iter().any(|it| request.uri().path().ends_with(it));
    Ok(match mischief.filter(|_| fetches) {
        None => central.send_request(request).await?.map(Body::new),
        Some(Mischief::Answer(status)) => {
            Response::builder().status(status).body(Body::empty()).unwrap()
        }
        Some(Mischief::Break(length, code)) => {
            let (head, body) = central.send_request(request).await?.into_parts();
            let start = body.collect().await?.to_bytes();
            let mut trailers = HeaderMap::new();
            Status::new(code, "broken").add_header(&mut trailers).unwrap();
            let start: Bytes = start.slice(..length.min(start.len()));
            let frames = stream::iter([Frame::data(start), Frame::trailers(trailers)]);
            Response::from_parts(head, Body::new(StreamBody::new(frames.map(Ok::<_, Infallible>))))
        }
    })
}
