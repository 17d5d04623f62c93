//! What a slot's record keeps of its faults, and the modelled waits that follow from them.

use std::collections::BTreeMap;
use std::sync::Arc;

use tiercast_core::{Latency, Node, RegionId, Request, Source, Span};

use super::{Conditions, Effect, Fault};
use crate::recording::{Recording, SlotRecord, Traffic};

/// What went wrong in one slot, by design or not.
#[derive(Clone, Debug, Default)]
pub struct Disruption {
    pub conditions: Arc<Conditions>,
    lost: Vec<Arc<Fault>>,
    /// The requests that another region took in: by that region and the source, then by their own.
    rerouted: BTreeMap<(RegionId, Source), BTreeMap<RegionId, u64>>,
}

impl Disruption {
    pub fn faults(&self) -> impl Iterator<Item = &Arc<Fault>> {
        self.conditions.faults.iter().chain(&self.lost)
    }

    pub fn rerouted(&self) -> u64 {
        self.rerouted.values().flat_map(BTreeMap::values).sum()
    }
}

impl SlotRecord {
    /// The modelled waits, each with how many requests had it. A viewer whom another region takes
    /// in also goes the way between the two.
    pub fn waits(&self, latency: &Latency) -> Vec<(Span, u64)> {
        let mut waits = Vec::new();
        for (region, source, Traffic { mut requests, bytes }) in self.served() {
            let delay =
                self.disruption.conditions.hindrance(region, source, bytes.0 / requests.max(1));
            let wait = latency.of(region, source).0.saturating_add(delay);
            let guests = self.disruption.rerouted.get(&(region, source));
            for (&home, &guests) in guests.into_iter().flatten() {
                let there = latency.of(home, Source::Sibling(region)).0;
                let detour = there.saturating_sub(latency.of(region, Source::Regional).0);
                waits.push((Span(wait.saturating_add(detour)), guests));
                requests -= guests;
            }
            waits.extend((requests > 0).then_some((Span(wait), requests)));
        }
        waits
    }
}

impl Recording {
    /// Counts a request of a viewer from `home`, which arrived as `request`.
    pub fn hosted(&mut self, home: RegionId, request: &Request, source: Source) {
        self.served(request, source);
        if let Some(slot) = self.current().filter(|_| home != request.region) {
            let guests = slot.disruption.rerouted.entry((request.region, source)).or_default();
            *guests.entry(home).or_default() += 1;
        }
    }

    /// Counts a request that failed as the scenario meant it to, with every region stopped.
    pub fn stranded(&mut self, request: &Request) {
        if let Some(slot) = self.current() {
            slot.failed += Traffic { requests: 1, bytes: request.object.size };
        }
    }

    /// Notes that a node was away for some of this slot, unplanned.
    pub fn lost(&mut self, node: Node, regions: &[String]) {
        if let Some(slot) = self.current() {
            // The same loss in the next slot is then the same fault.
            let fault = Fault::new(Effect::Lost(node), Default::default(), regions);
            slot.disruption.lost.push(fault.into());
        }
    }
}
