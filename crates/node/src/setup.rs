//! A node's configuration, checked and ready for use.

use std::sync::Arc;

use tiercast_core::{Forecasting, Node, Settings};
use tiercast_proto::{BadConfiguration, field, v1};
use tonic::Status;

use crate::link::Link;
use crate::origin::Origin;
use crate::peer::Peer;
use crate::replay::Scale;

/// A node's place in a cluster, and its ways to the rest.
pub struct Setup {
    /// Which node this is.
    pub node: Node,
    /// What the cluster calls it.
    pub name: String,
    /// The rules of placement.
    pub settings: Arc<Settings>,
    /// How demand is forecast.
    pub forecasting: Forecasting,
    /// The seed of the models.
    pub seed: u64,
    /// How much bodies are shrunk.
    pub scale: Scale,
    /// The origin. Only central uses it.
    pub origin: Origin,
    /// The link to the origin.
    pub origin_link: Link,
    /// The central node.
    pub central: Peer,
    regions: Vec<Peer>,
}

impl Setup {
    /// Checks a configuration. Nothing is contacted yet.
    pub fn new(configuration: &v1::Configuration) -> Result<Self, BadConfiguration> {
        let node: Node = field(configuration.node);
        let member = |node| {
            let missing = || BadConfiguration::new("node", "the cluster has no such member");
            configuration.member(node).ok_or_else(missing)
        };
        let peer = |other: Node| {
            let siblings = node != Node::Central && other != Node::Central;
            let link =
                if siblings { configuration.sibling_link } else { configuration.central_link };
            let v1::Member { name, address, .. } = member(other)?;
            let peer = Peer::new(name, address, field(link));
            let peer = peer.map_err(|error| BadConfiguration::new("address", error))?;
            Ok::<_, BadConfiguration>(peer.live(configuration.live.is_some()))
        };
        let settings = configuration.settings()?;
        let origin = Origin::new(&configuration.origin);
        Ok(Self {
            node,
            name: member(node)?.name.clone(),
            forecasting: configuration.forecasting()?,
            seed: configuration.seed,
            scale: Scale::new(configuration.scale),
            origin: origin.map_err(|error| BadConfiguration::new("origin", error))?,
            origin_link: Link::new(field(configuration.origin_link)),
            central: peer(Node::Central)?,
            regions: settings.regions().map(Node::Region).map(peer).collect::<Result<_, _>>()?,
            settings: Arc::new(settings),
        })
    }

    /// The way to a node, or a refusal if the cluster has no such node.
    pub fn peer(&self, node: Node) -> Result<&Peer, Status> {
        let Node::Region(region) = node else { return Ok(&self.central) };
        let unknown =
            || Status::invalid_argument(format!("the cluster has no region {}", region.0));
        self.regions.get(region.index()).ok_or_else(unknown)
    }
}
