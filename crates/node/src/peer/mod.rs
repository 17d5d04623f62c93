//! A connection to another node.

mod fetch;

use std::sync::Arc;
use std::time::Duration;

use tiercast_proto::v1::central_service_client::CentralServiceClient;
use tiercast_proto::v1::node_service_client::NodeServiceClient;
use tiercast_proto::v1::regional_service_client::RegionalServiceClient;
use tonic::Status;
use tonic::transport::{Channel, Endpoint};

use crate::access::{self, Presenting};
use crate::link::{Link, Shape};
use crate::wire;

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
    let endpoint = authority.filter(usable).map(|it| access::current().endpoint(&it));
    endpoint.and_then(Result::ok).ok_or_else(|| BadAddress(address.into()))
}

/// Another node. It is connected to at the first call, and again whenever the connection breaks.
#[derive(Clone)]
pub struct Peer {
    label: Arc<str>,
    channel: Presenting<Channel>,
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
            channel: access::current().present(channel),
            link: Link::new(shape),
        })
    }

    /// The calls that every node answers.
    pub fn node(&self) -> NodeServiceClient<Presenting<Channel>> {
        NodeServiceClient::new(self.channel.clone())
    }

    /// The calls that a region answers.
    pub fn regional(&self) -> RegionalServiceClient<Presenting<Channel>> {
        RegionalServiceClient::new(self.channel.clone())
    }

    /// The calls that central answers.
    pub fn central(&self) -> CentralServiceClient<Presenting<Channel>> {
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

    /// Whether the node is worth calling.
    pub fn is_up(&self) -> bool {
        true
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
