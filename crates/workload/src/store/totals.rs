//! The bytes that a trace requests, and its fingerprint.

use std::io;

use tiercast_core::{Bytes, Time};

use super::{Catalogue, Record, Spool};
use crate::mix::mix;

const BLOCK: u64 = 4096;

/// Sums over requests, which do not depend on their order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Totals {
    pub bytes: Bytes,
    pub digest: u64,
}

impl Totals {
    /// `key` is the object's number if its name is one, and else its id, so that every format
    /// gives the same digest.
    #[inline]
    pub fn add(&mut self, time: Time, key: u64, size: Bytes) {
        self.bytes += size;
        self.digest = self.digest.wrapping_add(mix(mix(key).wrapping_add(size.0) ^ time.0 << 16));
    }

    /// The totals from a pass of their own, for when sizes or names were settled only at the end.
    pub fn of(spool: &Spool, catalogue: &Catalogue) -> io::Result<Self> {
        let key = |(index, object): (u32, tiercast_core::Object)| {
            (catalogue.number(index).unwrap_or(object.id.0), object.size)
        };
        let objects: Vec<(u64, Bytes)> = catalogue.objects().map(key).collect();
        let (mut totals, mut packed) = (Self::default(), Vec::new());
        for start in (0..spool.len()).step_by(BLOCK as usize) {
            spool.read(start..start + BLOCK, &mut packed)?;
            for Record { time, index, .. } in packed.iter().map(Record::unpack) {
                let (key, size) = objects[index as usize];
                totals.add(time, key, size);
            }
        }
        Ok(totals)
    }
}
