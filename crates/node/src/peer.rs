//! A connection to a node, and the fetches that can be made over it.

use std::sync::Arc;
use std::time::Duration;

use tiercast_core::{Miss, Node, Request};
use tiercast_proto::v1::central_service_client::CentralServiceClient;
use tiercast_proto::v1::node_service_client::NodeServiceClient;
use tiercast_proto::v1::regional_service_client::RegionalServiceClient;
use tiercast_proto::{scatter, v1};
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status, Streaming};

use crate::body::{Delivery, FetchError, Served, Wanted};
use crate::link::{Link, Shape};
use crate::wire::{self, Answer};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A call may rightly take minutes, such as one that trains. So calls have no deadline, and a
/// node is given up when it leaves a ping unanswered for this long.
const PING_TIMEOUT: Duration = Duration::from_secs(30);
const PING_INTERVAL: Duration = Duration::from_secs(5);
/// The most that a slow reader makes its node buffer.
pub(crate) const STREAM_WINDOW: u32 = 512 << 10;
/// So large that slow readers do not stall the others on their connection.
pub(crate) const CONNECTION_WINDOW: u32 = 1 << 30;
/// Lets a slice travel in one frame.
pub(crate) const FRAME: u32 = 256 << 10;

/// Text that is not a node's address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a node's address; write it like \"127.0.0.1:7000\"")]
pub struct BadAddress(String);

/// Where a node is to be reached, if `address` is HOST:PORT.
pub fn endpoint(address: &str) -> Result<Endpoint, BadAddress> {
    let authority = address.parse::<http::uri::Authority>().ok();
    let usable = |it: &http::uri::Authority| {
        it.port().is_some() && !it.host().is_empty() && !address.contains('@')
    };
    let endpoint = authority.filter(usable).map(|it| Endpoint::from_shared(format!("http://{it}")));
    endpoint.and_then(Result::ok).ok_or_else(|| BadAddress(address.into()))
}

/// Another node. It is connected to at the first call, and again whenever the connection breaks.
#[derive(Clone)]
pub struct Peer {
    label: Arc<str>,
    channel: Channel,
    link: Link,
}

impl Peer {
    /// The node called `name` at `address`, over a link of this shape.
    pub fn new(name: &str, address: &str, shape: Shape) -> Result<Self, BadAddress> {
        let channel = endpoint(address)?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME)
            .connect_lazy();
        Ok(Self {
            label: format!("node {name:?} at {address}").into(),
            channel,
            link: Link::new(shape),
        })
    }

    /// The calls that every node answers.
    pub fn node(&self) -> NodeServiceClient<Channel> {
        NodeServiceClient::new(self.channel.clone())
    }

    /// The calls that a region answers.
    pub fn regional(&self) -> RegionalServiceClient<Channel> {
        RegionalServiceClient::new(self.channel.clone())
    }

    /// The calls that central answers.
    pub fn central(&self) -> CentralServiceClient<Channel> {
        CentralServiceClient::new(self.channel.clone())
    }

    /// Awaits a call to this node, and names the node if it fails.
    pub async fn call<T>(
        &self,
        call: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Status> {
        let named = |status: Status| {
            Status::new(status.code(), format!("{} failed: {}", self.label, wire::explain(&status)))
        };
        call.await.map_err(named)
    }

    /// Asks a region as a viewer does.
    pub async fn get(&self, request: &Request, wanted: &Wanted) -> Result<Served, FetchError> {
        let message = v1::ViewerRequest::new(request, wanted.into());
        self.served(self.fetch(wanted, self.regional().get(message)).await?)
    }

    /// Asks a sibling to serve a request from what it holds.
    pub async fn borrow(&self, request: &Request, wanted: &Wanted) -> Result<Delivery, FetchError> {
        let message = v1::ViewerRequest::new(request, wanted.into());
        Ok(self.served(self.fetch(wanted, self.regional().lend(message)).await?)?.delivery)
    }

    /// Brings a miss to central.
    pub async fn resolve(
        &self,
        request: &Request,
        wanted: &Wanted,
        miss: Miss,
    ) -> Result<Answer, FetchError> {
        let message = v1::Miss::new(v1::ViewerRequest::new(request, wanted.into()), miss);
        self.fetch(wanted, self.central().resolve(scatter(message))).await
    }

    /// Brings a miss back to central after every sibling it named has refused.
    pub async fn insist(
        &self,
        request: &Request,
        wanted: &Wanted,
        miss: Miss,
    ) -> Result<Served, FetchError> {
        let message = v1::Miss::new(v1::ViewerRequest::new(request, wanted.into()), miss);
        self.served(self.fetch(wanted, self.central().serve(scatter(message))).await?)
    }

    /// Asks for a body as fill, from the holder `from` or with `None` from the origin.
    pub async fn copy(&self, wanted: &Wanted, from: Option<Node>) -> Result<Delivery, FetchError> {
        let message = v1::CopyRequest { wanted: Some(wanted.into()), from: from.map(Into::into) };
        Ok(self.served(self.fetch(wanted, self.node().copy(message)).await?)?.delivery)
    }

    async fn fetch(
        &self,
        wanted: &Wanted,
        call: impl Future<Output = Result<Response<Streaming<v1::Piece>>, Status>>,
    ) -> Result<Answer, FetchError> {
        self.link.delay().await;
        Ok(match wire::receive(&self.label, call.await, wanted.range).await? {
            Answer::Served(served) => {
                let delivery = self.link.throttle(served.delivery, wanted.object.size);
                Answer::Served(Served { delivery, ..served })
            }
            referred => referred,
        })
    }

    fn served(&self, answer: Answer) -> Result<Served, FetchError> {
        let Answer::Served(served) = answer else {
            let reason = "it referred a call that cannot be referred".into();
            return Err(FetchError::Peer { node: self.label.clone(), reason });
        };
        Ok(served)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_a_host_and_a_port() {
        for good in ["127.0.0.1:7000", "[::1]:1", "central.example:80"] {
            assert!(endpoint(good).is_ok(), "{good}");
        }
        for bad in ["", "7000", ":7000", "host", "http://host:1", "host:99999", "a@b:1", "a b:1"] {
            assert_eq!(endpoint(bad).err(), Some(BadAddress(bad.into())));
        }
    }
}
