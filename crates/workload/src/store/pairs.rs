//! A large array that is read at random, kept in huge pages where the system has them.
//!
//! With ordinary pages nearly every read also misses the processor's table of addresses, which in
//! a virtual machine costs more than the read.

use std::io;

use memmap2::MmapMut;
use prefetch_index::prefetch_index;

const PAIR_BYTES: usize = 16;

/// How many reads ahead a pair should be asked for, to have arrived when it is read.
pub(crate) const AHEAD: usize = 32;

/// Pairs of numbers, zero at first.
#[derive(Debug)]
pub(crate) struct Pairs(MmapMut);

impl Pairs {
    pub fn new(count: usize) -> io::Result<Self> {
        let memory = MmapMut::map_anon(count * PAIR_BYTES)?;
        // A refusal costs only speed.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self(memory))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.len() / PAIR_BYTES
    }

    #[inline]
    pub fn get(&self, place: usize) -> (u64, u64) {
        let both = u128::from_le_bytes(self.0.as_chunks().0[place]);
        (both as u64, (both >> 64) as u64)
    }

    /// Starts to bring a pair into the processor's cache.
    #[inline]
    pub fn prefetch(&self, place: usize) {
        prefetch_index(self.0.as_chunks::<PAIR_BYTES>().0, place);
    }

    #[inline]
    pub fn set(&mut self, place: usize, (first, second): (u64, u64)) {
        self.0.as_chunks_mut().0[place] =
            (u128::from(second) << 64 | u128::from(first)).to_le_bytes();
    }
}
