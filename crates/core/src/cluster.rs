//! A whole cluster in one process. It is the reference for the order of events: real nodes make
//! the same calls, with gRPC in between.

use std::sync::Arc;

use crate::tiers::Tiers;
use crate::{
    Central, Forecast, Lookup, Node, ObjectId, Region, RegionId, Request, Settings, Slot, Source,
    Time, Transfer,
};

/// How many requests the caches are told of ahead of time.
const LOOKAHEAD: usize = 64;

/// Every node's decisions, wired together by function calls.
pub struct Cluster {
    settings: Arc<Settings>,
    regions: Vec<Region>,
    central: Central,
    tiers: Tiers,
}

impl Cluster {
    /// A cluster that holds nothing.
    pub fn new(settings: Arc<Settings>) -> Self {
        let regions = settings.regions().map(|id| Region::new(id, settings.clone())).collect();
        Self { regions, central: Central::new(settings.clone()), tiers: Tiers::default(), settings }
    }

    /// One of the regions.
    ///
    /// # Panics
    /// If the settings have no such region, as does every method that is given one.
    pub fn region(&self, id: RegionId) -> &Region {
        &self.regions[id.index()]
    }

    /// The central node.
    pub fn central(&self) -> &Central {
        &self.central
    }

    /// Starts a slot in one region.
    pub fn begin_slot(&mut self, region: RegionId, slot: Slot, forecasts: &[Forecast]) {
        self.regions[region.index()].begin_slot(slot, forecasts);
    }

    /// Plans and fills, and returns the transfers with the nodes that made them.
    pub fn plan(&mut self, now: Time) -> Vec<(Node, Transfer)> {
        self.plan_watched(now, |_| {})
    }

    /// As [`Cluster::plan`], calling `worked` after each piece of one node's work, so that the
    /// caller can time the nodes apart.
    pub fn plan_watched(
        &mut self,
        now: Time,
        mut worked: impl FnMut(Node),
    ) -> Vec<(Node, Transfer)> {
        let central = &mut self.central;
        central.begin_plan(now);
        for (id, region) in self.settings.regions().zip(&mut self.regions) {
            let survey = region.survey();
            worked(Node::Region(id));
            central.take_survey(id, survey);
            worked(Node::Central);
        }
        for _ in 0..self.settings.rounds() {
            for (id, region) in self.settings.regions().zip(&self.regions) {
                let advice = central.advise(id);
                worked(Node::Central);
                let choice = region.choose(&advice);
                worked(Node::Region(id));
                central.take_choice(id, choice);
            }
            central.choose();
        }
        let waves = central.schedule();
        worked(Node::Central);

        let mut transfers = Vec::new();
        for (node, order) in waves.into_iter().flatten() {
            let made = match node {
                Node::Region(id) => self.regions[id.index()].apply(&order),
                Node::Central => central.apply(&order),
            };
            transfers.extend(made.into_iter().map(|transfer| (node, transfer)));
            worked(node);
        }
        transfers
    }

    /// Serves requests in order, and tells `served` who served each. It decides as
    /// [`Cluster::request`] does, and is faster because it fetches from memory ahead of need.
    pub fn requests(&mut self, requests: &[Request], mut served: impl FnMut(&Request, Source)) {
        if let Some(sources) = self.tiers.serve(&mut self.regions, &mut self.central, requests) {
            requests.iter().zip(sources).for_each(|(request, &source)| served(request, source));
            return;
        }
        let mut ids = [ObjectId::default(); LOOKAHEAD];
        for chunk in requests.chunks(LOOKAHEAD) {
            ids.iter_mut().zip(chunk).for_each(|(id, request)| *id = request.object.id);
            if let [only] = &self.regions[..] {
                only.prefetch(&ids[..chunk.len()]);
            }
            self.central.prefetch(&ids[..chunk.len()]);
            chunk.iter().for_each(|request| served(request, self.request(request)));
        }
    }

    /// Serves one request, and returns who served it.
    #[inline]
    pub fn request(&mut self, request: &Request) -> Source {
        let asked = request.region.index();
        let Lookup::Miss(miss) = self.regions[asked].request(request) else {
            return Source::Regional;
        };
        let siblings = self.central.refer(request, &miss);
        let lender = siblings.into_iter().find(|id| self.regions[id.index()].lend(request));
        let (source, offer) = match lender {
            Some(sibling) => (Source::Sibling(sibling), None),
            None => {
                let verdict = self.central.serve(request, &miss);
                (verdict.source, verdict.offer)
            }
        };
        self.regions[asked].receive(request, source, offer);
        source
    }
}
