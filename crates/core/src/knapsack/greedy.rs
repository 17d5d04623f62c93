//! Densest first, by selection instead of sorting: the relaxation and the greedy choice.

use super::problem::{Candidate, Problem};

/// The best that fits if one candidate may be cut.
pub(super) struct Relaxation {
    /// How many candidates fit whole. The one after them is the break item.
    pub fitting: usize,
    /// Their value, plus that of the part of the break item that fits.
    pub bound: f64,
}

/// Moves the densest candidates that fit to the front, and the break item after them.
pub(super) fn relax(candidates: &mut [Candidate], mut room: u64) -> Relaxation {
    let (mut low, mut high, mut value) = (0, candidates.len(), 0.0);
    // Everything before `low` fits. Unless `high` is the end, the candidate there does not.
    while low < high {
        let half = (high - low) / 2;
        candidates[low..high].select_nth_unstable(half);
        let denser = &candidates[low..=low + half];
        match denser.iter().try_fold(room, |room, it| room.checked_sub(it.size)) {
            Some(rest) => {
                room = rest;
                value += denser.iter().map(|it| it.value).sum::<f64>();
                low += half + 1;
            }
            None => high = low + half,
        }
    }
    let part = candidates.get(low).map_or(0.0, |it| it.density * room as f64);
    Relaxation { fitting: low, bound: value + part }
}

/// A set of candidates that fits.
pub(super) struct Packing {
    held: Vec<bool>,
    pub value: f64,
    pub room: u64,
}

impl Packing {
    /// Packs `candidates`, which must fit.
    pub fn of<'a>(problem: &Problem, candidates: impl IntoIterator<Item = &'a Candidate>) -> Self {
        let held = vec![false; problem.items];
        let mut packing = Self { held, value: 0.0, room: problem.capacity };
        candidates.into_iter().for_each(|it| packing.take(it));
        packing
    }

    pub fn holds(&self, index: usize) -> bool {
        self.held[index]
    }

    fn take(&mut self, candidate: &Candidate) {
        self.held[candidate.index] = true;
        self.value += candidate.value;
        self.room -= candidate.size;
    }

    /// Adds candidates, densest first, until no other fits.
    pub fn topped_up(mut self, problem: &Problem) -> Self {
        // A round usually leaves a fraction of the room and of the candidates. Sorting what
        // remains after a few keeps input on which it does not from taking quadratic time.
        const ROUNDS: usize = 4;

        let fits = |it: &&Candidate| it.size <= self.room && !self.holds(it.index);
        let mut open: Vec<_> = problem.candidates.iter().filter(fits).copied().collect();
        for _ in 0..ROUNDS {
            let fitting = relax(&mut open, self.room).fitting;
            open.drain(..fitting).for_each(|it| self.take(&it));
            open.retain(|it| it.size <= self.room);
        }
        open.sort_unstable();
        for candidate in &open {
            if candidate.size <= self.room {
                self.take(candidate);
            }
        }
        self
    }
}
