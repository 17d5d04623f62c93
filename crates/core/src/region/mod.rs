//! A regional node's decisions.

mod expectation;
mod planner;

use std::sync::Arc;

use self::planner::Planner;
use crate::eviction::{Eviction, Reactive};
use crate::{
    Admission, Advice, Bytes, Choice, Copies, Forecast, Lookup, Miss, Node, Object, ObjectId,
    Order, Policy, RegionId, Request, Settings, Slot, Source, Stake, Survey, Transfer,
};

/// One regional node: what it holds, and what it does with each event.
pub struct Region {
    settings: Arc<Settings>,
    cache: Cache,
    evicted: Vec<ObjectId>,
    /// Objects that central's directory wrongly lists here.
    dropped: Vec<ObjectId>,
}

enum Cache {
    Reactive(Box<dyn Eviction>),
    Planned(Box<Planner>),
}

impl Region {
    /// An empty region.
    pub fn new(id: RegionId, settings: Arc<Settings>) -> Self {
        let cache = match settings.placement.policy {
            Policy::Reactive(policy) => {
                Cache::Reactive(policy.cache(settings.capacity(Node::Region(id))))
            }
            _ => Cache::Planned(Box::new(Planner::new(id, settings.clone()))),
        };
        Self { settings, cache, evicted: Vec::new(), dropped: Vec::new() }
    }

    /// Whether the object is resident.
    pub fn holds(&self, id: ObjectId) -> bool {
        match &self.cache {
            Cache::Reactive(cache) => cache.contains(id),
            Cache::Planned(planner) => planner.residents.contains(id),
        }
    }

    /// The summed size of the residents.
    pub fn used(&self) -> Bytes {
        match &self.cache {
            Cache::Reactive(cache) => cache.used(),
            Cache::Planned(planner) => planner.residents.used(),
        }
    }

    /// Hints that these objects will be asked for next. It changes no decision.
    pub(crate) fn prefetch(&self, upcoming: &[ObjectId]) {
        if let Cache::Reactive(cache) = &self.cache {
            cache.prefetch(upcoming);
        }
    }

    /// The cache, if what it keeps depends on nothing but this region's own requests.
    pub(crate) fn independent(&mut self) -> Option<&mut dyn Eviction> {
        let alone = !self.settings.siblings() && self.settings.placement.copies != Copies::Down;
        match &mut self.cache {
            Cache::Reactive(cache) if alone => Some(cache.as_mut()),
            _ => None,
        }
    }

    /// A viewer asks for an object.
    #[inline]
    pub fn request(&mut self, request: &Request) -> Lookup {
        let miss = match &mut self.cache {
            Cache::Reactive(cache) => (!cache.hit(&request.at_region())).then(Miss::default),
            Cache::Planned(planner) => planner.request(request),
        };
        match miss {
            Some(miss) if self.dropped.is_empty() => Lookup::Miss(miss),
            Some(miss) => Lookup::Miss(Miss { dropped: std::mem::take(&mut self.dropped), ..miss }),
            None => Lookup::Hit,
        }
    }

    /// A sibling asks for an object. It is served from here or refused, never passed on, so a
    /// request cannot loop.
    pub fn lend(&mut self, request: &Request) -> bool {
        match &mut self.cache {
            // The request's foresight is the sibling's, not this region's.
            Cache::Reactive(cache)
                if self.settings.placement.policy == Policy::Reactive(Reactive::Belady) =>
            {
                cache.contains(request.object.id)
            }
            Cache::Reactive(cache) => cache.hit(&request.at_region()),
            Cache::Planned(planner) => planner.lend(request),
        }
    }

    /// The body for a miss starts to arrive from `source`, with central's offer if it made one.
    #[inline]
    pub fn receive(
        &mut self,
        request: &Request,
        source: Source,
        offer: Option<Stake>,
    ) -> Admission<'_> {
        self.evicted.clear();
        let id = request.object.id;
        let stored = match &mut self.cache {
            Cache::Reactive(cache) => {
                let central_first = self.settings.placement.copies == Copies::Down
                    && source == Source::Origin
                    && request.object.size <= self.settings.central;
                !central_first
                    && !cache.contains(id)
                    && cache.admit(&request.at_region(), &mut self.evicted)
            }
            Cache::Planned(planner) => {
                offer.is_some_and(|stake| planner.admit(request, stake, &mut self.evicted))
                    || self.settings.live.is_some() && planner.restore(request.object)
            }
        };
        if self.settings.siblings() {
            self.dropped.extend(&self.evicted);
            if !self.holds(id) {
                self.dropped.push(id);
            }
        }
        Admission { stored, evicted: &self.evicted }
    }

    /// A resident's body is gone, or never arrived.
    pub fn lose(&mut self, id: ObjectId) {
        match &mut self.cache {
            Cache::Reactive(cache) => cache.remove(id),
            Cache::Planned(planner) => drop(planner.residents.remove(id)),
        }
        if self.settings.siblings() {
            self.dropped.push(id);
        }
    }

    /// Takes back a body found in the store after a restart.
    pub fn restore(&mut self, object: Object) -> Admission<'_> {
        self.evicted.clear();
        let stored = match &mut self.cache {
            Cache::Reactive(cache) => cache.admit(&object.into(), &mut self.evicted),
            Cache::Planned(planner) => planner.restore(object),
        };
        Admission { stored, evicted: &self.evicted }
    }

    /// A slot starts, with these forecasts.
    pub fn begin_slot(&mut self, slot: Slot, forecasts: &[Forecast]) {
        if let Cache::Planned(planner) = &mut self.cache {
            planner.begin_slot(slot, forecasts);
        }
    }

    /// What central needs to know before a plan.
    pub fn survey(&mut self) -> Survey {
        let Cache::Planned(planner) = &self.cache else { return Survey::default() };
        self.dropped.clear();
        planner.survey()
    }

    /// Solves this region's knapsack.
    pub fn choose(&self, advice: &Advice) -> Choice {
        match &self.cache {
            Cache::Reactive(_) => Choice::default(),
            Cache::Planned(planner) => planner.choose(advice),
        }
    }

    /// Carries out this region's part in a wave, and returns the transfers to make. They count as
    /// residents from now on.
    pub fn apply(&mut self, order: &Order) -> Vec<Transfer> {
        match &mut self.cache {
            Cache::Reactive(_) => Vec::new(),
            Cache::Planned(planner) => planner.apply(order),
        }
    }
}
