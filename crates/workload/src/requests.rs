//! A cursor over the requests of a trace.

use tiercast_core::{Object, RegionId, Time};

use crate::store::Record;
use crate::{Error, Trace};

const BATCH: u64 = 4096;

/// One request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// When it was made.
    pub time: Time,
    /// What it asked for.
    pub object: Object,
    /// Where it was made: a place in [`Trace::regions`].
    pub region: RegionId,
    /// The object's number, below the number of objects. It depends on the order of the input,
    /// so it suits tables and must not break ties.
    pub index: u32,
}

/// The requests of a trace in time order. Cursors are independent of each other.
#[derive(Clone, Debug)]
pub struct Requests {
    trace: Trace,
    next: u64,
    packed: Vec<[u8; 12]>,
    batch: Vec<Request>,
}

impl Requests {
    pub(crate) fn new(trace: Trace) -> Self {
        Self { trace, next: 0, packed: Vec::new(), batch: Vec::new() }
    }

    /// The next requests, or none at the end.
    pub fn next_batch(&mut self) -> Result<&[Request], Error> {
        let (data, dealer) = (&*self.trace.data, &*self.trace.dealer);
        data.spool.read(self.next..self.next + BATCH, &mut self.packed).map_err(Error::Spool)?;

        let first = self.next;
        self.batch.clear();
        self.batch.extend(self.packed.iter().enumerate().map(|(offset, packed)| {
            let Record { time, tag, index } = Record::unpack(packed);
            let region = dealer.region(tag, first.wrapping_add(offset as u64));
            Request { time, object: Object::default(), region, index }
        }));
        // In a loop of their own, so that many of these reads from memory are under way at once.
        self.batch.iter_mut().for_each(|it| it.object = data.catalogue.object(it.index));
        self.next += self.batch.len() as u64;
        Ok(&self.batch)
    }
}
