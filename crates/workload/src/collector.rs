//! Gathers the requests that the readers and the generator produce into a trace.

use tiercast_core::{Bytes, ObjectId, Time};

use crate::mix::mix;
use crate::regions::{Dealer, Namer, Rule};
use crate::store::{CatalogueBuilder, Full, Record, Sighting, SpoolWriter};
use crate::trace::Data;
use crate::{Error, Settings, Summary, limits};

/// Requests whose objects are looked up together.
const BATCH: usize = 512;

struct Pending {
    seen: Sighting,
    time: Time,
    tag: u16,
    name_end: usize,
}

pub(crate) struct Collector {
    catalogue: CatalogueBuilder,
    spool: SpoolWriter,
    pending: Vec<Pending>,
    pending_names: String,
    scratch: Vec<u32>,
    /// For each object, the sum of its requests' scrambled times.
    digest: u64,
    pub namer: Namer,
    pub has_clients: bool,
    pub summary: Summary,
}

impl Collector {
    pub fn new(_: &Settings) -> Result<Self, Error> {
        Ok(Self {
            catalogue: CatalogueBuilder::new(limits::OBJECTS),
            spool: SpoolWriter::new().map_err(Error::Spool)?,
            pending: Vec::new(),
            pending_names: String::new(),
            scratch: Vec::new(),
            digest: 0,
            namer: Namer::default(),
            has_clients: false,
            summary: Summary { first: limits::LAST_TIME, ..Summary::default() },
        })
    }

    pub fn named(
        &mut self,
        time: Time,
        name: &str,
        size: Option<Bytes>,
        tag: u16,
    ) -> Result<(), Error> {
        self.pending_names.push_str(name);
        self.numbered(time, ObjectId::of(name).0, size, tag)
    }

    #[inline]
    pub fn numbered(
        &mut self,
        time: Time,
        key: u64,
        size: Option<Bytes>,
        tag: u16,
    ) -> Result<(), Error> {
        self.summary.first = self.summary.first.min(time);
        self.summary.last = self.summary.last.max(time);
        let name_end = self.pending_names.len();
        self.pending.push(Pending { seen: Sighting { key, size }, time, tag, name_end });
        if self.pending.len() == BATCH { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.catalogue.prefetch(self.pending.iter().map(|it| it.seen.key), &mut self.scratch);
        let mut name_start = 0;
        for Pending { seen, time, tag, name_end } in self.pending.drain(..) {
            let name = &self.pending_names[name_start..name_end];
            name_start = name_end;
            let index = self.catalogue.count(seen, name).map_err(|full| match full {
                Full::Objects => Error::content("the trace", "too many objects"),
                Full::Names => Error::content("the trace", "too many bytes of names"),
            })?;
            self.digest = self.digest.wrapping_add(mix(time.0 ^ seen.key));
            self.spool.push(Record { time, tag, index }).map_err(Error::Spool)?;
        }
        self.pending_names.clear();
        Ok(())
    }

    pub fn finish(mut self, regions: usize) -> Result<(Data, Dealer), Error> {
        self.flush()?;
        let spool = self.spool.finish().map_err(Error::Spool)?;
        if spool.len() == 0 {
            return Err(Error::content("the trace", "there are no requests"));
        }
        let mut summary = self.summary;
        let sizeless = self.catalogue.sizeless();
        let fallback = if sizeless > 0 { self.catalogue.median_size() } else { None };
        if sizeless > 0 {
            summary.notes.push(format!("sizes are made up for {sizeless} objects"));
        }
        let (catalogue, bytes) = self.catalogue.finish(fallback);
        summary.requests = spool.len();
        summary.objects = catalogue.objects.len() as u64;
        summary.bytes = bytes;
        summary.distinct_bytes = catalogue.objects.iter().map(|it| it.size).sum();
        summary.digest = format!("{:016x}", self.digest);
        let dealer = match (self.namer.names.is_empty(), self.has_clients) {
            (false, _) => Dealer::named(&self.namer.names),
            (true, true) => Dealer::hashed(Rule::ByClient, regions),
            (true, false) => Dealer::hashed(Rule::ByRequest, regions),
        };
        let extremes = [summary.first, summary.last].map(|time| time.secs().to_string());
        Ok((Data { spool, catalogue, summary, extremes }, dealer))
    }
}
