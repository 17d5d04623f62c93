//! A whole cluster in one process. It is the reference for the order of events: real nodes make
//! the same calls, with gRPC in between.

mod stores;

use std::sync::Arc;

use self::stores::Stores;
use crate::tiers::Tiers;
use crate::{
    Central, Forecast, Lookup, Node, Object, ObjectId, Order, Outage, Region, RegionId, Request,
    Settings, Slot, Source, Time, Transfer,
};

/// How many requests the caches are told of ahead of time.
const LOOKAHEAD: usize = 64;

/// Every node's decisions, wired together by function calls.
pub struct Cluster {
    settings: Arc<Settings>,
    regions: Vec<Region>,
    central: Central,
    tiers: Tiers,
    outage: Outage,
    /// Kept only for a cluster that may have faults, because it slows every admission.
    stores: Option<Stores>,
}

impl Cluster {
    /// A cluster that holds nothing.
    pub fn new(settings: Arc<Settings>) -> Self {
        let regions = settings.regions().map(|id| Region::new(id, settings.clone())).collect();
        let (central, tiers, outage) =
            (Central::new(settings.clone()), Tiers::default(), Outage::default());
        Self { settings, regions, central, tiers, outage, stores: None }
    }

    /// As [`Cluster::new`], for a cluster whose nodes may be stopped.
    pub fn fallible(settings: Arc<Settings>) -> Self {
        Self { stores: Some(Stores::default()), ..Self::new(settings) }
    }

    /// Changes what is broken, between two slots. A node that runs again knows what a real one
    /// finds in its store: its residents, in order of admission. Unless the cluster is
    /// [fallible](Cluster::fallible) it comes back empty.
    pub fn set_outage(&mut self, outage: Outage) {
        let before = std::mem::replace(&mut self.outage, outage);
        for node in before.stopped() {
            if self.outage.runs(node) {
                self.restart(node, self.residents(node));
            }
        }
    }

    /// Starts a node afresh, with these objects in its store.
    pub fn restart(&mut self, node: Node, residents: Vec<Object>) {
        let settings = self.settings.clone();
        self.stores.iter_mut().for_each(|stores| stores.empty(node));
        match node {
            Node::Region(id) => self.regions[id.index()] = Region::new(id, settings),
            Node::Central => self.central = Central::new(settings),
        }
        for object in residents {
            let admission = match node {
                Node::Region(id) => self.regions[id.index()].restore(object),
                Node::Central => self.central.restore(object),
            };
            if let Some(stores) = &mut self.stores {
                stores.admit(node, object, admission);
            }
        }
    }

    /// What a node of a [fallible](Cluster::fallible) cluster holds, in order of admission.
    pub fn residents(&self, node: Node) -> Vec<Object> {
        self.stores.as_ref().map(|stores| stores.residents(node)).unwrap_or_default()
    }

    /// The nodes' decisions, to be carried on elsewhere.
    pub fn into_nodes(self) -> (Vec<Region>, Central) {
        (self.regions, self.central)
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
        let running = self.settings.regions().filter(|&id| self.outage.runs(Node::Region(id)));
        let (led, alone): (Vec<_>, Vec<_>) =
            running.partition(|&id| self.outage.connects(Node::Region(id), Node::Central));
        let mut orders = Vec::new();
        if self.outage.runs(Node::Central) {
            orders = self.lead(now, &led, &mut worked);
        }
        for id in alone {
            let region = &mut self.regions[id.index()];
            let choice = region.problem_alone().solve();
            orders.push((Node::Region(id), region.schedule_alone(now, choice)));
            worked(Node::Region(id));
        }

        let mut transfers = Vec::new();
        for (node, order) in orders {
            transfers.extend(self.apply(node, &order).into_iter().map(|made| (node, made)));
            worked(node);
        }
        transfers
    }

    /// Central's plan for itself and these regions.
    fn lead(
        &mut self,
        now: Time,
        regions: &[RegionId],
        worked: &mut impl FnMut(Node),
    ) -> Vec<(Node, Order)> {
        let central = &mut self.central;
        central.begin_plan(now);
        for &id in regions {
            let survey = self.regions[id.index()].survey();
            worked(Node::Region(id));
            central.take_survey(id, survey);
            worked(Node::Central);
        }
        for node in self.settings.turns(regions).into_iter().flatten() {
            let problem = match node {
                Node::Region(id) => {
                    let advice = central.advise(id);
                    worked(Node::Central);
                    self.regions[id.index()].problem(&advice)
                }
                Node::Central => central.problem(),
            };
            let choice = problem.solve();
            worked(node);
            central.take_choice(node, choice);
        }
        let waves = central.schedule();
        worked(Node::Central);
        waves.into_iter().flatten().collect()
    }

    fn apply(&mut self, node: Node, order: &Order) -> Vec<Transfer> {
        let mut made = match node {
            Node::Region(id) => self.regions[id.index()].apply(order),
            Node::Central => self.central.apply(order),
        };
        if let Some(stores) = &mut self.stores {
            stores.change(node, &order.drop, made.iter().map(|transfer| transfer.object));
        }
        // The origin stands in for a holder behind a cut link. Without siblings, central relays.
        let cut_off =
            |holder: &mut Node| self.settings.siblings() && !self.outage.connects(node, *holder);
        for transfer in &mut made {
            transfer.from.take_if(cut_off);
        }
        made
    }

    /// Serves requests in order, and tells `served` who served each. It decides as
    /// [`Cluster::request`] does, and is faster because it fetches from memory ahead of need.
    pub fn requests(&mut self, requests: &[Request], mut served: impl FnMut(&Request, Source)) {
        if self.stores.is_none()
            && self.outage == Outage::default()
            && let Some(sources) = self.tiers.serve(&mut self.regions, &mut self.central, requests)
        {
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

    /// Who would send a prefetch to a home under this region. It is not demand, and changes nothing.
    pub fn supplier(&self, region: RegionId, id: ObjectId) -> Source {
        let (node, asked) = (Node::Region(region), self.region(region));
        if asked.holds(id) {
            return Source::Regional;
        } else if self.outage.connects(node, Node::Central) {
            return if self.central.holds(id) { Source::Central } else { Source::Origin };
        }
        let lends = |&it: &RegionId| {
            self.outage.connects(node, Node::Region(it)) && self.region(it).holds(id)
        };
        asked.neighbours().into_iter().find(lends).map_or(Source::Origin, Source::Sibling)
    }

    /// Serves one request at a region that is running, and returns who served it.
    #[inline]
    pub fn request(&mut self, request: &Request) -> Source {
        let asked = request.region.index();
        let Lookup::Miss(miss) = self.regions[asked].request(request) else {
            return Source::Regional;
        };
        let node = Node::Region(request.region);
        let led = self.outage.connects(node, Node::Central);
        let siblings =
            if led { self.central.refer(request, &miss) } else { self.regions[asked].neighbours() };
        let lender = siblings.into_iter().find(|&id| {
            self.outage.connects(node, Node::Region(id)) && self.regions[id.index()].lend(request)
        });
        let (source, offer) = match lender {
            Some(sibling) => (Source::Sibling(sibling), None),
            None if led => {
                let verdict = self.central.serve(request, &miss);
                if let Some(stores) = &mut self.stores {
                    stores.admit(Node::Central, request.object, verdict.admission);
                }
                (verdict.source, verdict.offer)
            }
            None => (Source::Origin, None),
        };
        let region = &mut self.regions[asked];
        let admission = if led {
            region.receive(request, source, offer)
        } else {
            region.receive_alone(request, source)
        };
        if let Some(stores) = &mut self.stores {
            stores.admit(node, request.object, admission);
        }
        source
    }
}
