//! Central's part of the fetch path: it serves the regions' misses and alone talks to the origin.

use std::sync::Arc;

use tiercast_core::{Miss, Node, Request, Source, Verdict};
use tiercast_node::body::{Delivery, FetchError, Served, Wanted};
use tiercast_node::cache::fill_behind;

use crate::node::Hub;

impl Hub {
    /// Serves a miss that no sibling served.
    pub async fn serve(
        self: &Arc<Self>,
        request: &Request,
        wanted: &Wanted,
        miss: &Miss,
    ) -> Result<Served, FetchError> {
        let (source, offer, held, fill) = {
            let (mut core, held) = self.cache.look_up(request.object.id);
            let Verdict { source, admission, offer } = core.serve(request, miss);
            (source, offer, held, self.cache.admit(request.object, admission))
        };
        let delivery = match fill {
            Some(fill) => {
                let (hub, whole) = (self.clone(), wanted.whole());
                let reader = fill_behind(fill, async move { hub.obtain(&whole, None).await });
                reader.read(wanted.range).await?
            }
            None if source == Source::Origin => self.obtain(wanted, None).await?,
            None => held.ok_or(FetchError::NotHeld)?.read(wanted.range).await?,
        };
        Ok(Served { source, offer, delivery: self.meter.sent.count(delivery, wanted.object.size) })
    }

    /// Gets a body from a holder, or with `None` from the origin.
    pub async fn obtain(
        &self,
        wanted: &Wanted,
        from: Option<Node>,
    ) -> Result<Delivery, FetchError> {
        let (setup, size) = (&self.setup, wanted.object.size);
        match from {
            Some(Node::Central) => self.cache.read(wanted.object.id, wanted.range).await,
            Some(region) => {
                setup.peer(region).map_err(|_| FetchError::NotHeld)?.copy(wanted, from).await
            }
            None => {
                setup.origin_link.delay().await;
                let delivery = setup.origin.fetch(&wanted.key, wanted.range).await?;
                Ok(self.meter.from_origin.count(setup.origin_link.throttle(delivery, size), size))
            }
        }
    }
}
