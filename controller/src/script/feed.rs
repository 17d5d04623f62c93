//! A trace's requests as the core takes them, in pieces of any length.

use std::sync::Arc;

use anyhow::{Result, ensure};
use tiercast_core::demand::{Count, Tally};
use tiercast_core::{Object, RegionId, Request, Time};
use tiercast_workload::{Requests, Trace};

use super::foresight::NextUses;

#[derive(Clone)]
pub(super) struct Feed {
    source: Requests,
    regions: usize,
    foresight: Option<Arc<NextUses>>,
    batch: Vec<Request>,
    /// The fewest requests that a batch holds, unless the trace ends.
    pub least: usize,
    /// How many of the batch have been taken.
    taken: usize,
    /// The number in the trace of the batch's first request.
    first: usize,
}

impl Feed {
    pub fn new(trace: &Trace, foresight: Option<NextUses>) -> Self {
        Self {
            source: trace.requests(),
            regions: trace.regions().len(),
            foresight: foresight.map(Arc::new),
            batch: Vec::new(),
            least: 1,
            taken: 0,
            first: 0,
        }
    }

    /// The next requests: at least one, and at most `most`.
    pub fn take(&mut self, most: u64) -> Result<&[Request]> {
        if self.taken == self.batch.len() {
            (self.first, self.taken) = (self.first + self.batch.len(), 0);
            self.refill()?;
            ensure!(!self.batch.is_empty(), "the trace ended before its last slot did");
            if let Some(foresight) = &self.foresight {
                foresight.tell(self.first, &mut self.batch);
            }
        }
        let start = self.taken;
        self.taken += (self.batch.len() - start).min(most.try_into().unwrap_or(usize::MAX));
        Ok(&self.batch[start..self.taken])
    }

    /// Writes over the last batch, which spares writing the foresight that most policies lack.
    fn refill(&mut self) -> Result<()> {
        let mut filled = 0;
        loop {
            let read = self.source.next_unstored()?;
            let (start, blank) = (filled, Request::new(RegionId(0), Object::default(), Time(0)));
            filled += read.len();
            self.batch.resize(filled.max(self.batch.len()), blank);
            for (read, request) in read.zip(&mut self.batch[start..]) {
                (request.region, request.object, request.time) =
                    (read.region, read.object, read.time);
            }
            if filled == start || filled >= self.least {
                self.batch.truncate(filled);
                return Ok(());
            }
        }
    }

    /// Each region's counts over the next so many requests.
    pub fn count(&mut self, mut requests: u64) -> Result<Vec<Vec<Count>>> {
        let mut tallies: Vec<Tally> = (0..self.regions).map(|_| Tally::default()).collect();
        while requests > 0 {
            let piece = self.take(requests)?;
            for request in piece {
                tallies[request.region.index()].add(request.object, 1);
            }
            requests -= piece.len() as u64;
        }
        Ok(tallies.iter_mut().map(Tally::take).collect())
    }
}
