//! The fetch path: how a region gets a body for a viewer, for a sibling or for its own fill.
//!
//! It knows nothing of how a request arrived, so any front can stand before it.

use std::future::ready;
use std::sync::Arc;

use tiercast_core::{Lookup, Miss, Node, Order, Request, Source, Transfer};
use tiercast_node::body::{Delivery, FetchError, Served, Wanted};
use tiercast_node::cache::fill_behind;
use tiercast_node::lock;
use tiercast_node::wire::Answer;

use crate::node::Regional;

impl Regional {
    /// Serves a viewer.
    pub async fn get(
        self: &Arc<Self>,
        request: &Request,
        wanted: &Wanted,
    ) -> Result<(Source, Delivery), FetchError> {
        let (source, delivery) = self.find(request, wanted).await?;
        Ok((source, self.meter.sent.count(delivery, wanted.object.size)))
    }

    /// Serves a sibling's viewer from what is held here.
    pub async fn lend(&self, request: &Request, wanted: &Wanted) -> Result<Delivery, FetchError> {
        let reader = {
            let (mut core, reader) = self.cache.look_up(request.object.id);
            let lent = core.lend(request);
            reader.filter(|_| lent).ok_or(FetchError::NotHeld)?
        };
        Ok(self.meter.sent.count(reader.read(wanted.range).await?, wanted.object.size))
    }

    /// Carries out this region's part in a wave of fill.
    pub async fn apply(&self, order: &Order) -> Vec<Transfer> {
        let fetch = |object, from| async move {
            self.copy_in(&self.setup.scale.wanted(object), from).await
        };
        self.cache.apply(order, fetch).await
    }

    async fn find(
        self: &Arc<Self>,
        request: &Request,
        wanted: &Wanted,
    ) -> Result<(Source, Delivery), FetchError> {
        if self.setup.settings.placement.policy.plans() {
            lock(&self.tally).add(request.object, 1);
        }
        let (lookup, reader) = {
            let (mut core, reader) = self.cache.look_up(request.object.id);
            (core.request(request), reader)
        };
        let Lookup::Miss(miss) = lookup else {
            let reader = reader.ok_or(FetchError::NotHeld)?;
            return Ok((Source::Regional, reader.read(wanted.range).await?));
        };

        let Served { source, offer, delivery } = self.forward(request, wanted, miss).await?;
        let fill =
            self.cache.admit(request.object, self.cache.decide().receive(request, source, offer));
        let Some(fill) = fill else { return Ok((source, delivery)) };
        if delivery.is_whole() {
            let reader = fill_behind(fill, ready(Ok(delivery)));
            return Ok((source, reader.read(wanted.range).await?));
        }
        // The viewer's part is on its way already, and need not wait for the bytes before it.
        let (node, whole) = (self.clone(), wanted.whole());
        let holder = match source {
            Source::Sibling(sibling) => Some(Node::Region(sibling)),
            Source::Central => Some(Node::Central),
            Source::Regional | Source::Origin => None,
        };
        fill_behind(fill, async move { node.copy_in(&whole, holder).await });
        Ok((source, delivery))
    }

    /// Takes a miss to central, and to the siblings that central names.
    async fn forward(
        &self,
        request: &Request,
        wanted: &Wanted,
        miss: Miss,
    ) -> Result<Served, FetchError> {
        let again = Miss { dropped: Vec::new(), ..miss };
        let siblings = match self.setup.central.resolve(request, wanted, miss).await? {
            Answer::Served(served) => return Ok(served),
            Answer::Referred(siblings) => siblings,
        };
        for sibling in siblings {
            // One that cannot be reached is passed over like one that refuses.
            if let Ok(peer) = self.setup.peer(Node::Region(sibling))
                && let Ok(delivery) = peer.borrow(request, wanted).await
            {
                return Ok(Served { source: Source::Sibling(sibling), offer: None, delivery });
            }
        }
        self.setup.central.insist(request, wanted, again).await
    }

    /// Gets a body for this region's own fill. Central relays whatever has no link of its own.
    async fn copy_in(&self, wanted: &Wanted, from: Option<Node>) -> Result<Delivery, FetchError> {
        let direct = from.filter(|_| self.setup.settings.siblings()).unwrap_or(Node::Central);
        self.setup.peer(direct).map_err(|_| FetchError::NotHeld)?.copy(wanted, from).await
    }
}
