//! Improves on the greedy choice by growing a core of doubtful candidates around the break item.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::effort::Effort;
use super::greedy::{Packing, relax};
use super::problem::{Candidate, Problem};
use super::states::{Outside, States};

/// The states that the first pass keeps, and the factor by which each pass keeps more.
const FIRST_WIDTH: usize = 16;
const WIDENING: usize = 8;
/// What taking a candidate off its heap costs, in units of work.
const WORK_PER_CANDIDATE: u64 = 8;

/// The best packing found, and a bound on every packing.
pub(super) fn run(problem: &mut Problem, work_limit: u64) -> (Packing, f64) {
    let relaxation = relax(&mut problem.candidates, problem.capacity);
    let Some(&break_item) = problem.candidates.get(relaxation.fitting) else {
        return (Packing::of(problem, &problem.candidates), relaxation.bound);
    };
    let effort = Effort::new(work_limit, problem.candidates.len());
    let greedy = Packing::of(problem, &problem.candidates[..relaxation.fitting]).topped_up(problem);
    if relaxation.bound <= problem.cutoff(greedy.value, effort.tolerance()) {
        return (greedy, relaxation.bound);
    }
    let (best, bound) = branch_on_break_item(problem, relaxation.fitting, greedy);
    let (held, left_out) = problem.candidates.split_at(relaxation.fitting);
    let mut search = Search {
        problem,
        held,
        left_out,
        relaxed: relaxation.bound,
        break_density: break_item.density,
        best,
        bound,
        effort,
    };
    // A narrow pass is cheap, and what it finds lets the next one discard far more.
    let mut width = FIRST_WIDTH;
    while search.effort.remaining() > 0 && search.bound > search.cutoff(search.best.value) {
        search.pass(width);
        width = width.saturating_mul(WIDENING);
    }
    (search.best, search.bound)
}

/// The better greedy choice and the higher relaxation, of those with and without the break item.
///
/// A large break item trades against thousands of small ones, further than a core could reach.
fn branch_on_break_item(problem: &mut Problem, at: usize, without: Packing) -> (Packing, f64) {
    let break_item = problem.candidates[at];
    let denser = Packing::of(problem, &problem.candidates[..at]);
    let bound_without = denser.value + relax(&mut problem.candidates[at + 1..], denser.room).bound;
    let beside = relax(&mut problem.candidates[..at], problem.capacity - break_item.size);
    let with = problem.candidates[..beside.fitting].iter().chain([&break_item]);

    let with = Packing::of(problem, with).topped_up(problem);
    let better = if with.value > problem.cutoff(without.value, 0.0) { with } else { without };
    (better, bound_without.max(break_item.value + beside.bound))
}

struct Search<'a> {
    problem: &'a Problem,
    /// The candidates that the relaxation holds whole, and the others.
    held: &'a [Candidate],
    left_out: &'a [Candidate],
    /// The value of the relaxation.
    relaxed: f64,
    break_density: f64,
    best: Packing,
    bound: f64,
    effort: Effort,
}

impl Search<'_> {
    /// The bound up to which a branch is not worth following.
    fn cutoff(&self, best: f64) -> f64 {
        self.problem.cutoff(best, self.effort.tolerance())
    }

    /// Whether a packing that treats `candidate` unlike the relaxation could pass `cutoff`.
    fn in_doubt(&self, candidate: &Candidate, cutoff: f64) -> bool {
        self.relaxed - (candidate.value - self.break_density * candidate.size as f64).abs() > cutoff
    }

    /// Grows the core from nothing, keeping about `width` states, and records what that proves.
    fn pass(&mut self, width: usize) {
        let (mut best, mut best_trail) = (self.best.value, None);
        let mut cutoff = self.cutoff(best);
        let mut frontier = Frontier::new(self, cutoff);
        let mut states = States::new();
        // A pass that has had to drop states leaves work for a wider one.
        let allowance = self.effort.spent + self.effort.remaining().div_ceil(2);
        let (mut stop_at, mut dropped_bound, mut dropped_value) = (self.effort.limit, 0.0_f64, 0.0);

        self.effort.spent += 1;
        while self.effort.spent < stop_at && self.bound > cutoff && !states.live().is_empty() {
            let Some((candidate, held)) = frontier.next() else { break };
            self.effort.spent += WORK_PER_CANDIDATE;
            if !self.in_doubt(&candidate, cutoff) {
                continue;
            }
            let outside = frontier.open(&candidate, held);
            self.effort.spent += states.live().len() as u64;
            states.branch(&candidate, held, &outside, cutoff);

            if let Some(state) = states.best_within(outside.room)
                && outside.value + state.value > self.problem.cutoff(best, 0.0)
            {
                (best, best_trail) = (outside.value + state.value, Some(state.trail));
            }
            cutoff = self.cutoff(best);
            if states.live().len() / 2 > width {
                self.effort.spent += states.live().len() as u64;
                let loss = states.thin(width, &outside);
                dropped_bound = dropped_bound.max(loss.bound);
                dropped_value += loss.value;
                stop_at = allowance;
            }
        }

        let outside = frontier.outside();
        let unfinished = states.live().iter().filter(|it| it.size <= outside.most_room);
        let kept_bound = unfinished.map(|it| outside.bound(it)).fold(cutoff, f64::max);
        let proven = kept_bound.max(dropped_bound).min(kept_bound + dropped_value);
        self.bound = self.bound.min(proven);
        if let Some(trail) = best_trail {
            self.adopt(states.departures(trail));
        }
    }

    /// Takes as the best packing the one that departs from the relaxation on these items.
    fn adopt(&mut self, departures: impl Iterator<Item = usize>) {
        let mut departs = vec![false; self.problem.items];
        departures.for_each(|index| departs[index] = true);
        let kept = self.held.iter().filter(|it| !departs[it.index]);
        let added = self.left_out.iter().filter(|it| departs[it.index]);
        self.best = Packing::of(self.problem, kept.chain(added)).topped_up(self.problem);
    }
}

/// The doubtful candidates outside the core. Heaps order only as many as a pass reaches.
struct Frontier {
    /// Those that the relaxation holds, least dense on top, and their summed size.
    droppable: BinaryHeap<Candidate>,
    droppable_size: u64,
    /// Those that it leaves out, densest on top.
    addable: BinaryHeap<Reverse<Candidate>>,
    /// The value of all held candidates outside the core, and the room that they leave.
    value: f64,
    room: u64,
    drop_next: bool,
}

impl Frontier {
    fn new(search: &Search, cutoff: f64) -> Self {
        let in_doubt = |it: &Candidate| search.in_doubt(it, cutoff);
        let droppable: BinaryHeap<_> = search.held.iter().copied().filter(in_doubt).collect();
        Self {
            droppable_size: droppable.iter().map(|it| it.size).sum(),
            droppable,
            addable: search.left_out.iter().copied().filter(in_doubt).map(Reverse).collect(),
            value: search.held.iter().map(|it| it.value).sum(),
            room: search.problem.capacity - search.held.iter().map(|it| it.size).sum::<u64>(),
            drop_next: false,
        }
    }

    /// The nearest candidate from each side in turn, and whether the relaxation holds it.
    /// Unless it is then opened, it stays as the relaxation has it.
    fn next(&mut self) -> Option<(Candidate, bool)> {
        let held = self.addable.is_empty() || (self.drop_next && !self.droppable.is_empty());
        self.drop_next = !held;
        if held {
            let candidate = self.droppable.pop()?;
            self.droppable_size -= candidate.size;
            Some((candidate, true))
        } else {
            self.addable.pop().map(|Reverse(candidate)| (candidate, false))
        }
    }

    /// Moves the candidate that `next` gave into the core.
    fn open(&mut self, candidate: &Candidate, held: bool) -> Outside {
        if held {
            self.value -= candidate.value;
            self.room += candidate.size;
        }
        self.outside()
    }

    fn outside(&self) -> Outside {
        Outside {
            value: self.value,
            room: self.room,
            most_room: self.room + self.droppable_size,
            gain: self.addable.peek().map_or(0.0, |Reverse(it)| it.density),
            cost: self.droppable.peek().map_or(0.0, |it| it.density),
        }
    }
}
