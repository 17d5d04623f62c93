//! A large array that is read at random, kept in huge pages where the system has them.
//!
//! With ordinary pages nearly every read also misses the processor's table of addresses, which in
//! a virtual machine costs more than the read.

use std::io;

use memmap2::MmapMut;

const PAIR_BYTES: usize = 16;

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

    #[inline]
    pub fn set(&mut self, place: usize, (first, second): (u64, u64)) {
        self.0.as_chunks_mut().0[place] =
            (u128::from(second) << 64 | u128::from(first)).to_le_bytes();
    }
}
