//! The controller's calls to the nodes, other than viewers' requests. The calls that drive a slot
//! leave out the nodes that cannot be reached.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::future::try_join_all;
use tiercast_core::demand::{Count, Score};
use tiercast_core::{Node, Object, RegionId, Settings, Slot, Time, Transfer};
use tiercast_node::body::{ByteRange, Wanted};
use tiercast_node::link::Shape;
use tiercast_node::peer::Peer;
use tiercast_node::replay::Scale;
use tiercast_proto::{gather, list, scatter, v1};
use tokio::time::{Instant, sleep, timeout_at};
use tonic::{Code, Status};

use super::launch::Processes;
use super::planning::Planning;
use super::viewer;
use crate::error::BadInput;
use crate::experiment::Experiment;
use crate::scenario::Scenario;

const RETRY: Duration = Duration::from_millis(100);

/// A connection to every node.
pub struct Remote(BTreeMap<Node, Peer>, Planning);

impl Remote {
    /// Nodes that the caller configures.
    pub fn new(peers: BTreeMap<Node, Peer>) -> Self {
        Self(peers, Planning::default())
    }

    /// Waits for every node to answer, and gives each its place in an empty cluster.
    pub async fn configure(
        experiment: &Experiment,
        processes: &Processes,
        scale: Scale,
    ) -> Result<Self> {
        let (scenario, members) = (&experiment.scenario, &processes.members);
        let links = &scenario.links;
        let mut remote = Self::new(BTreeMap::new());
        for (&node, member) in members {
            let shape = node.region().map_or(Shape::default(), |_| links.shape(links.regional));
            remote.0.insert(node, Peer::new(&member.name, &member.address, shape)?);
        }
        // Configuring empties a node, so none is configured until all are there and fit.
        let deadline = Instant::now() + scenario.cluster.wait.into();
        let mut instances = BTreeMap::new();
        for (node, description) in remote.every(|_, peer| describe(peer, deadline)).await? {
            let member = &members[&node];
            let role = node.region().map_or(v1::Role::Central, |_| v1::Role::Regional);
            if description.role() != role {
                let (name, address) = (&member.name, &member.address);
                let found =
                    if description.role() == v1::Role::Central { "central" } else { "regional" };
                return Err(BadInput(format!(
                    "{address} is a {found} node, and cannot be {name:?}"
                ))
                .into());
            }
            if let Some(other) = instances.insert(description.instance, &member.name) {
                let (name, address) = (&member.name, &member.address);
                return Err(BadInput(format!(
                    "{other:?} and {name:?} are the same node, at {address}; give each its own"
                ))
                .into());
            }
            if let Some(child) = member.child.as_ref().filter(|_| scenario.cluster.state.is_none())
            {
                child.owns(OsString::from_vec(description.state).into());
            }
        }

        let locate = |node: Node| (members[&node].name.clone(), members[&node].address.clone());
        let common = v1::Configuration {
            origin: processes.origin.clone(),
            scale: scale.factor(),
            ..configuration(scenario, &experiment.settings, locate)?
        };
        let configure = |node: Node, peer: Peer| {
            let configuration = v1::Configuration { node: Some(node.into()), ..common.clone() };
            async move { peer.node().configure(scatter(configuration)).await }
        };
        remote.every(configure).await?;
        if scenario.cluster.origin.is_some() {
            remote.probe_origin().await?;
        }
        Ok(remote)
    }

    /// The way to one node.
    pub fn peer(&self, node: Node) -> &Peer {
        &self.0[&node]
    }

    /// Starts a slot in every region. `future` has an entry for each region, or none.
    pub async fn begin_slot(
        &self,
        slot: Slot,
        rehearsal: bool,
        future: &[Vec<Count>],
    ) -> Result<()> {
        let begin = |region: RegionId, peer: Peer| {
            let future = list(future.get(region.index()).into_iter().flatten().copied());
            let start = v1::SlotStart { slot: slot.0, region: region.0.into(), rehearsal, future };
            async move { peer.regional().begin_slot(scatter(start)).await }
        };
        self.1.forecast(slot, rehearsal, self.each_region(begin)).await.map(drop)
    }

    /// Has the cluster plan and fill, and returns the transfers that it made. The regions that
    /// central does not lead plan by themselves.
    pub async fn plan(&self, now: Time) -> Result<Vec<(Node, Transfer)>> {
        self.1.plan(self.fill(now)).await
    }

    async fn fill(&self, now: Time) -> Result<Vec<(Node, Transfer)>> {
        let (central, request) = (self.peer(Node::Central), v1::PlanRequest { time: now.0 });
        let call = async { gather(central.central().plan(request).await?.into_inner()).await };
        let led = central.attempt(call).await.map_err(failure)?;
        let absent = led.as_ref().map(v1::FillReport::absent_regions);
        let alone = |region: RegionId, peer: Peer| {
            let left_out = absent.as_ref().is_none_or(|absent| absent.contains(&region));
            async move {
                if !left_out {
                    return Ok(v1::FillReport::default());
                }
                gather(peer.regional().plan_alone(request).await?.into_inner()).await
            }
        };
        let alone = self.each_region(alone).await?.into_iter().map(|(_, report)| report);
        Ok(list(led.into_iter().chain(alone).flat_map(|report| report.filled)))
    }

    /// Ends a slot in every region, with the demand that was not sent as requests.
    pub async fn end_slot(
        &self,
        slot: Slot,
        unsent: &[Vec<Count>],
    ) -> Result<Vec<(RegionId, Option<Score>)>> {
        let end = |region: RegionId, peer: Peer| {
            let counts = unsent.get(region.index()).cloned().unwrap_or_default();
            let demand = scatter(v1::Demand::from((slot, region, counts)));
            async move { Ok(peer.regional().end_slot(demand).await?.into_inner().score.map(Into::into)) }
        };
        self.each_region(end).await
    }

    /// Reads the nodes' meters.
    pub async fn measure(&self) -> Result<BTreeMap<Node, v1::Usage>> {
        let measure = |_, peer: Peer| async move {
            Ok(peer.node().measure(v1::MeasureRequest {}).await?.into_inner())
        };
        Ok(self.each(measure).await?.into_iter().collect())
    }

    /// Without this, a wrong `cluster.origin` would show only as a run of failed requests.
    async fn probe_origin(&self) -> Result<()> {
        let (key, range) = ("/probe?bytes=64".into(), ByteRange::ALL);
        let wanted = Wanted { object: Object::default(), key, range };
        let probe = async {
            viewer::check(self.peer(Node::Central).copy(&wanted, None).await?, &wanted.key, 64)
                .await
        };
        probe
            .await
            .map(drop)
            .map_err(|error| anyhow!("cluster.origin is not a working `tiercast origin`: {error}"))
    }

    /// Calls every node side by side, and fails if one cannot be reached.
    async fn every<T, F>(&self, call: impl Fn(Node, Peer) -> F) -> Result<Vec<(Node, T)>>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let calls = self.0.iter().map(|(&node, peer)| {
            let call = call(node, peer.clone());
            async move { Ok((node, peer.call(call).await?)) }
        });
        try_join_all(calls).await.map_err(failure)
    }

    /// Calls every node side by side, and returns the answers of those that could be reached.
    pub async fn each<T, F>(&self, call: impl Fn(Node, Peer) -> F) -> Result<Vec<(Node, T)>>
    where
        F: Future<Output = Result<T, Status>>,
    {
        reached(self.0.iter().map(|(&node, peer)| (node, peer, call(node, peer.clone())))).await
    }

    async fn each_region<T, F>(
        &self,
        call: impl Fn(RegionId, Peer) -> F,
    ) -> Result<Vec<(RegionId, T)>>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let regions = self.0.iter().filter_map(|(node, peer)| Some((node.region()?, peer)));
        reached(regions.map(|(region, peer)| (region, peer, call(region, peer.clone())))).await
    }
}

/// What a scenario tells every node. `locate` gives each node's name and address.
pub fn configuration(
    scenario: &Scenario,
    settings: &Settings,
    locate: impl Fn(Node) -> (String, String),
) -> Result<v1::Configuration> {
    let links = &scenario.links;
    Ok(v1::Configuration {
        seed: scenario.seed,
        central_link: Some(links.shape(links.central).into()),
        sibling_link: Some(links.shape(links.sibling).into()),
        origin_link: Some(links.shape(links.origin).into()),
        ..v1::Configuration::new(settings, &scenario.forecast, locate)?
    })
}

/// Awaits calls to several nodes side by side.
async fn reached<'a, K, T, F>(calls: impl Iterator<Item = (K, &'a Peer, F)>) -> Result<Vec<(K, T)>>
where
    F: Future<Output = Result<T, Status>>,
{
    let calls = calls.map(|(key, peer, call)| async move {
        Ok(peer.attempt(call).await?.map(|answer| (key, answer)))
    });
    Ok(try_join_all(calls).await.map_err(failure)?.into_iter().flatten().collect())
}

/// Asks until the node answers, since one that runs elsewhere may still be starting.
async fn describe(peer: Peer, deadline: Instant) -> Result<v1::Description, Status> {
    let deadline = deadline.max(Instant::now() + 10 * RETRY);
    loop {
        let answer = timeout_at(deadline, peer.node().describe(v1::DescribeRequest {})).await;
        match answer.map_err(|_| Status::unavailable("no answer within cluster.wait"))? {
            Err(refusal) if refusal.code() == Code::Unauthenticated => return Err(refusal),
            Err(_) if Instant::now() + 2 * RETRY < deadline => sleep(RETRY).await,
            answer => return Ok(answer?.into_inner()),
        }
    }
}

fn failure(status: Status) -> anyhow::Error {
    match status.code() {
        Code::InvalidArgument | Code::Unauthenticated => BadInput(status.message().into()).into(),
        _ => anyhow!("{}", status.message()),
    }
}
