//! A layer that gives up on a node which is alive and does not start its answer.

use std::time::Duration;

use tokio::time::timeout;
use tonic::Status;
use tower::Layer;

use super::Patience;
use super::channel::{Channel, method};

/// A little more than a node waits for the origin, so that it is the one to say when that is slow.
const USUAL: Duration = Duration::from_secs(35);
/// A sibling answers from what it holds.
const LENDING: Duration = Duration::from_secs(5);
/// These train or fill, which may rightly take any time.
const UNHURRIED: [&str; 9] = [
    "Configure",
    "Restore",
    "BeginSlot",
    "EndSlot",
    "Rejoin",
    "Predict",
    "Plan",
    "PlanAlone",
    "Apply",
];

pub(super) struct Deadline(pub Patience);

impl Layer<Channel> for Deadline {
    type Service = Channel;

    fn layer(&self, inner: Channel) -> Channel {
        let patience = self.0.clone();
        Channel::from_fn(move |request| {
            let limit = match method(&request) {
                name if UNHURRIED.contains(&name) => None,
                "Lend" => Some(LENDING * patience.factor()),
                _ => Some(USUAL * patience.factor()),
            };
            let answer = inner.send(request);
            async move {
                let Some(limit) = limit else { return answer.await };
                let late = |_| Status::unavailable(format!("no answer within {limit:?}"));
                timeout(limit, answer).await.map_err(late)?
            }
        })
    }
}
