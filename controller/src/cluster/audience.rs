//! The viewers of a run: they send its requests side by side, and go elsewhere if a region is gone.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::stream::{self, StreamExt, TryStreamExt};
use prost::Message;
use tiercast_core::{Node, RegionId, Request};
use tiercast_node::replay::Scale;
use tiercast_proto::v1;

use super::fleet::Fleet;
use super::viewer;
use crate::progress::Progress;
use crate::recording::Recording;

/// How often one request is made, if each region that it goes to is lost in turn.
const ATTEMPTS: usize = 3;

/// What became of a run of requests, in their order.
#[derive(Message)]
pub struct Viewings {
    #[prost(message, repeated, tag = "1")]
    all: Vec<Viewing>,
}

#[derive(Message)]
struct Viewing {
    /// The region that was asked. Absent if none was running.
    #[prost(uint32, optional, tag = "1")]
    host: Option<u32>,
    /// Absent if the request failed.
    #[prost(message, optional, tag = "2")]
    source: Option<v1::Source>,
    #[prost(uint64, tag = "3")]
    first_byte_microseconds: u64,
    #[prost(uint64, tag = "4")]
    last_byte_microseconds: u64,
    #[prost(string, tag = "5")]
    failure: String,
}

struct Audience<'a> {
    fleet: &'a Fleet<'a>,
    scale: Scale,
    /// Held during a roll call, so that requests which fail together share one.
    mustering: tokio::sync::Mutex<()>,
    mustered: Cell<Option<Instant>>,
}

/// Makes the requests, as many at a time as the scenario says.
pub async fn send(
    fleet: &Fleet<'_>,
    scale: Scale,
    requests: &[Request],
    progress: &Progress,
) -> Result<Viewings> {
    let audience = &Audience { fleet, scale, mustering: ().into(), mustered: None.into() };
    let view = |(place, request)| async move {
        let viewing = audience.view(request).await?;
        progress.advance(1);
        anyhow::Ok((place, viewing))
    };
    let concurrency = fleet.experiment.scenario.replay.concurrency.get().into();
    let viewings =
        stream::iter(requests.iter().enumerate()).map(view).buffer_unordered(concurrency);
    let mut viewings: Vec<(usize, Viewing)> = viewings.try_collect().await?;
    viewings.sort_unstable_by_key(|(place, _)| *place);
    Ok(Viewings { all: viewings.into_iter().map(|(_, viewing)| viewing).collect() })
}

impl Audience<'_> {
    async fn view(&self, request: &Request) -> Result<Viewing> {
        let (mut viewing, mut tried) = (Viewing::default(), None);
        for _ in 0..ATTEMPTS {
            let host = self.fleet.host(request.region);
            let Some((region, _)) = host.filter(|_| host != tried) else { break };
            (tried, viewing.host) = (host, Some(region.0.into()));
            let peer = self.fleet.remote.peer(Node::Region(region));
            match viewer::view(peer, &Request { region, ..*request }, self.scale).await {
                Ok(seen) => {
                    viewing.source = Some(seen.source.into());
                    viewing.first_byte_microseconds = seen.first_byte.as_micros() as u64;
                    viewing.last_byte_microseconds = seen.last_byte.as_micros() as u64;
                    break;
                }
                Err(cause) => viewing.failure = format!("{cause:#}"),
            }
            self.muster(Instant::now()).await?;
        }
        Ok(viewing)
    }

    /// Makes sure that a roll call has started since a failure.
    async fn muster(&self, failed: Instant) -> Result<()> {
        let _alone = self.mustering.lock().await;
        if self.mustered.get() >= Some(failed) {
            return Ok(());
        }
        self.mustered.set(Some(Instant::now()));
        self.fleet.muster().await
    }
}

impl Viewings {
    /// Each request as it arrived at a region.
    pub fn arrivals<'a>(&'a self, requests: &'a [Request]) -> impl Iterator<Item = Request> + 'a {
        requests.iter().zip(&self.all).filter_map(|(request, viewing)| viewing.arrival(request))
    }

    pub fn record(&self, requests: &[Request], recording: &mut Recording) {
        for (request, viewing) in requests.iter().zip(&self.all) {
            match (viewing.arrival(request), viewing.source.map(Into::into)) {
                (None, _) => recording.stranded(request),
                (Some(_), None) => recording.failed(request, &viewing.failure),
                (Some(arrival), Some(source)) => {
                    recording.hosted(request.region, &arrival, source);
                    let waits = [viewing.first_byte_microseconds, viewing.last_byte_microseconds];
                    let [first_byte, last_byte] = waits.map(Duration::from_micros);
                    recording.timed(source, first_byte, last_byte);
                }
            }
        }
    }
}

impl Viewing {
    fn arrival(&self, request: &Request) -> Option<Request> {
        Some(Request { region: RegionId(self.host?.try_into().ok()?), ..*request })
    }
}
