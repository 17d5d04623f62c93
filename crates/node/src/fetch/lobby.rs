//! Where streams from another node wait while their readers are busy.
//!
//! A stream that is not read fills its window, here and at its sender. So there are few seats, and
//! the stream that has waited longest is closed to make room. Its reader asks for the rest later.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};

use lru::LruCache;
use rustc_hash::FxBuildHasher;

use crate::body::{Body, Chunk};
use crate::lock;

const SEATS: NonZeroUsize = NonZeroUsize::new(24).unwrap();
/// The most that a reader is handed at once in a crowd.
const MORSEL: usize = 16 << 10;

/// A stream, and what has been taken from it and not handed on.
pub(super) struct Inflow {
    pub unread: Chunk,
    pub body: Body,
}

/// A node's waiting streams.
pub(crate) struct Lobby(Arc<Mutex<Seats>>);

struct Seats {
    taken: LruCache<u64, Inflow, FxBuildHasher>,
    issued: u64,
}

/// A claim to a waiting stream. Dropping it closes the stream.
pub(super) struct Ticket {
    seats: Arc<Mutex<Seats>>,
    number: u64,
}

impl Lobby {
    pub(crate) fn new() -> Self {
        let taken = LruCache::with_hasher(SEATS, FxBuildHasher);
        Self(Arc::new(Mutex::new(Seats { taken, issued: 0 })))
    }

    /// Takes the next chunk for a reader. A reader who stalls keeps that chunk's whole buffer
    /// alive, so in a crowd it is a small copy.
    pub(super) fn portion(&self, unread: &mut Chunk) -> Chunk {
        // Each ticket holds a clone, whether or not its stream still has a seat.
        if Arc::strong_count(&self.0) <= SEATS.get() {
            return std::mem::take(unread);
        }
        Chunk::copy_from_slice(&unread.split_to(unread.len().min(MORSEL)))
    }

    pub(super) fn seat(&self, inflow: Inflow) -> Ticket {
        let mut seats = lock(&self.0);
        seats.issued += 1;
        let number = seats.issued;
        let closed = seats.taken.push(number, inflow);
        drop(seats);
        drop(closed);
        Ticket { seats: self.0.clone(), number }
    }
}

impl Ticket {
    /// The stream, unless it has been closed.
    pub fn redeem(&self) -> Option<Inflow> {
        lock(&self.seats).taken.pop(&self.number)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.redeem();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_wait_ends_first_and_a_crowd_gets_small_portions() {
        let lobby = Lobby::new();
        let seat = |_| lobby.seat(Inflow { unread: Chunk::new(), body: Body::EMPTY });
        let portion = || lobby.portion(&mut vec![0; 3 * MORSEL].into()).len();
        assert_eq!(portion(), 3 * MORSEL);
        let tickets: Vec<Ticket> = (0..SEATS.get() + 2).map(seat).collect();
        assert_eq!(portion(), MORSEL);
        assert_eq!(tickets.iter().position(|it| it.redeem().is_some()), Some(2));
        drop(tickets);
        assert!(lock(&lobby.0).taken.is_empty() && portion() == 3 * MORSEL);
    }
}
