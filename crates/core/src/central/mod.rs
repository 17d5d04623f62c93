//! The central node's decisions. It runs no model: it adds up what the regions tell it.

mod fill;
mod holders;
mod ledger;
mod planner;

use std::sync::Arc;

use self::holders::Holders;
use self::planner::Planner;
use crate::eviction::Eviction;
use crate::{
    Admission, Advice, Bytes, Choice, Copies, Miss, Node, Object, ObjectId, Order, Policy,
    RegionId, Request, Settings, Source, Survey, Time, Transfer, Verdict, Wave,
};

/// The central node: what it holds, what it knows of the regions, and what it does with each
/// event.
pub struct Central {
    settings: Arc<Settings>,
    cache: Cache,
    /// With siblings, every region that holds an object, and perhaps some that no longer do.
    directory: Holders,
    evicted: Vec<ObjectId>,
}

enum Cache {
    Reactive(Box<dyn Eviction>),
    Planned(Box<Planner>),
}

impl Central {
    /// An empty central node.
    pub fn new(settings: Arc<Settings>) -> Self {
        let cache = match settings.placement.policy {
            Policy::Reactive(policy) => Cache::Reactive(policy.cache(settings.central)),
            _ => Cache::Planned(Box::new(Planner::new(settings.clone()))),
        };
        Self { settings, cache, directory: Holders::default(), evicted: Vec::new() }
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

    /// Hints that these objects may be asked for next. It changes no decision.
    pub(crate) fn prefetch(&self, upcoming: &[ObjectId]) {
        if let Cache::Reactive(cache) = &self.cache {
            cache.prefetch(upcoming);
        }
    }

    /// The cache, if it is reactive and keeps what passes through it.
    pub(crate) fn keeping(&mut self) -> Option<&mut dyn Eviction> {
        let keeps =
            self.settings.central > Bytes::ZERO && self.settings.placement.copies != Copies::Edge;
        match &mut self.cache {
            Cache::Reactive(cache) if keeps => Some(cache.as_mut()),
            _ => None,
        }
    }

    /// A region missed. Returns the siblings that it should try, nearest first: those that may
    /// hold the object and are nearer than where [`Central::serve`] would get it.
    #[inline]
    pub fn refer(&mut self, request: &Request, miss: &Miss) -> Vec<RegionId> {
        if !self.settings.siblings() {
            return Vec::new();
        }
        let (region, id) = (request.region, request.object.id);
        for &dropped in &miss.dropped {
            self.directory.remove(dropped, Node::Region(region));
        }
        // Listed before it has decided; if it keeps nothing, its next miss says so.
        self.directory.add(id, Node::Region(region));
        if let Cache::Planned(planner) = &mut self.cache {
            planner.note(request, miss);
        }

        let wait = |source: Source| self.settings.latency.of(region, source);
        let fallback = wait(if self.holds(id) { Source::Central } else { Source::Origin });
        let mut siblings: Vec<RegionId> = (self.directory.besides(id, Node::Region(region)))
            .filter_map(Node::region)
            .filter(|&sibling| wait(Source::Sibling(sibling)) < fallback)
            .collect();
        siblings.sort_by_key(|&sibling| wait(Source::Sibling(sibling)));
        siblings
    }

    /// Serves a miss that no sibling served, from here or from the origin.
    #[inline]
    pub fn serve(&mut self, request: &Request, miss: &Miss) -> Verdict<'_> {
        self.evicted.clear();
        let evicted = &mut self.evicted;
        let (hit, stored, offer) = match &mut self.cache {
            Cache::Reactive(_) if self.settings.central == Bytes::ZERO => (false, false, None),
            Cache::Reactive(cache) => {
                let hit = cache.hit(&request.at_central());
                let wanted = !hit && self.settings.placement.copies != Copies::Edge;
                (hit, wanted && cache.admit(&request.at_central(), evicted), None)
            }
            Cache::Planned(planner) => {
                planner.note(request, miss);
                if planner.residents.contains(request.object.id) {
                    (true, false, None)
                } else {
                    let (stored, offer) = planner.place(request, miss, &self.directory, evicted);
                    let live = self.settings.live.is_some() && self.settings.central > Bytes::ZERO;
                    (false, stored || live && planner.restore(request.object), offer)
                }
            }
        };
        let source = if hit { Source::Central } else { Source::Origin };
        Verdict { source, admission: Admission { stored, evicted: &self.evicted }, offer }
    }

    /// A resident's body is gone, or never arrived.
    pub fn lose(&mut self, id: ObjectId) {
        match &mut self.cache {
            Cache::Reactive(cache) => cache.remove(id),
            Cache::Planned(planner) => drop(planner.residents.remove(id)),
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

    /// A plan starts, at a slot's start or at a later moment of its fill.
    pub fn begin_plan(&mut self, now: Time) {
        self.planning(|planner| planner.begin_plan(now));
    }

    /// Takes a region's survey. They may come in any order, but all before the first advice.
    pub fn take_survey(&mut self, region: RegionId, survey: Survey) {
        self.planning(|planner| planner.take_survey(region, survey));
    }

    /// What a region needs to know to solve its knapsack now.
    pub fn advise(&mut self, region: RegionId) -> Advice {
        self.planning(|planner| planner.advise(region))
    }

    /// Takes a region's choice and leftovers. Under `cascade` regions may be advised and choose in
    /// any order; under `cooperative` they take turns.
    pub fn take_choice(&mut self, region: RegionId, choice: Choice) {
        self.planning(|planner| planner.take_choice(region, choice));
    }

    /// Solves central's own knapsack, which ends a round.
    pub fn choose(&mut self) {
        self.planning(Planner::choose);
    }

    /// Ends the plan, and returns the waves that carry it out.
    pub fn schedule(&mut self) -> Vec<Wave> {
        let Cache::Planned(planner) = &mut self.cache else { return Vec::new() };
        let (waves, holders) = planner.schedule();
        if self.settings.siblings() {
            self.directory = holders;
        }
        waves
    }

    /// Carries out central's part in a wave, and returns the transfers to make. They count as
    /// residents from now on.
    pub fn apply(&mut self, order: &Order) -> Vec<Transfer> {
        self.planning(|planner| planner.apply(order))
    }

    /// Runs a step of planning, of which a reactive policy has none.
    fn planning<T: Default>(&mut self, step: impl FnOnce(&mut Planner) -> T) -> T {
        match &mut self.cache {
            Cache::Reactive(_) => T::default(),
            Cache::Planned(planner) => step(planner),
        }
    }
}
