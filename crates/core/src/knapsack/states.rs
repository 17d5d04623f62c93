//! The partial choices that a search still considers, none of them dominated by another.

use super::problem::Candidate;

/// One choice among the candidates that have joined the core.
#[derive(Clone, Copy)]
pub(super) struct State {
    pub size: u64,
    pub value: f64,
    /// The last place at which it departs from the relaxation.
    pub trail: Trail,
}

/// Names a chain of departures in [`States`].
#[derive(Clone, Copy)]
pub(super) struct Trail(usize);

impl Trail {
    const EMPTY: Self = Self(usize::MAX);
}

/// What the candidates outside the core add to a state, and how that could still change.
#[derive(Clone, Copy)]
pub(super) struct Outside {
    /// The value of those that the relaxation holds.
    pub value: f64,
    /// The room that they leave for the core.
    pub room: u64,
    /// The room that they would leave if all that may still be dropped were.
    pub most_room: u64,
    /// The most that filling a spare byte gains.
    pub gain: f64,
    /// The least that freeing a byte costs.
    pub cost: f64,
}

impl Outside {
    /// The most that any completion of the state is worth.
    pub fn bound(&self, state: &State) -> f64 {
        let slope = if state.size <= self.room { self.gain } else { -self.cost };
        self.value + state.value + slope * self.room.abs_diff(state.size) as f64
    }
}

/// What thinning may have cost.
pub(super) struct Loss {
    /// No dropped state leads to more than this.
    pub bound: f64,
    /// Each dropped state has a smaller survivor that is worth at most this much less.
    pub value: f64,
}

/// States in ascending order of both size and value.
pub(super) struct States {
    live: Vec<State>,
    spare: Vec<State>,
    /// An item's index, and the departure before it. States share their common past.
    departures: Vec<(usize, Trail)>,
}

impl States {
    /// The one state of an empty core.
    pub fn new() -> Self {
        let live = vec![State { size: 0, value: 0.0, trail: Trail::EMPTY }];
        Self { live, spare: Vec::new(), departures: Vec::new() }
    }

    pub fn live(&self) -> &[State] {
        &self.live
    }

    /// Tries every state with and without `candidate`, which the relaxation holds or not, and
    /// keeps the results that are undominated and bounded above `cutoff`.
    pub fn branch(&mut self, candidate: &Candidate, held: bool, outside: &Outside, cutoff: f64) {
        let up_to = |most| &self.live[..self.live.partition_point(|it| it.size <= most)];
        let mut without = up_to(outside.most_room);
        let mut with = outside.most_room.checked_sub(candidate.size).map_or(&[][..], up_to);
        let grown = |it: &State| State {
            size: it.size + candidate.size,
            value: it.value + candidate.value,
            trail: it.trail,
        };

        self.spare.clear();
        let mut best_value = f64::NEG_INFINITY;
        loop {
            // Of two equal states the one that follows the relaxation comes first and survives.
            let precedes = |a: &State, b: &State| {
                let richer = a.value > b.value || (a.value == b.value && held);
                a.size < b.size || (a.size == b.size && richer)
            };
            let (mut state, taken) = match (with.first().map(grown), without.first()) {
                (Some(a), Some(b)) if precedes(&a, b) => (a, true),
                (_, Some(b)) => (*b, false),
                (Some(a), None) => (a, true),
                (None, None) => break,
            };
            if taken {
                with = &with[1..];
            } else {
                without = &without[1..];
            }
            if state.value <= best_value {
                continue;
            }
            best_value = state.value;
            if outside.bound(&state) > cutoff {
                if taken != held {
                    self.departures.push((candidate.index, state.trail));
                    state.trail = Trail(self.departures.len() - 1);
                }
                self.spare.push(state);
            }
        }
        std::mem::swap(&mut self.live, &mut self.spare);
    }

    /// The most valuable state that fits as it stands.
    pub fn best_within(&self, room: u64) -> Option<&State> {
        self.live[..self.live.partition_point(|it| it.size <= room)].last()
    }

    /// Cuts more than `width` states down to about that many.
    ///
    /// Half are the most promising. The rest are spread evenly over the range of values, because
    /// when densities are alike the bounds say little about which state will fill the room.
    pub fn thin(&mut self, width: usize, outside: &Outside) -> Loss {
        // Enough to prefer the state nearest to a full knapsack among equal bounds.
        const NEARNESS: f64 = 1e-6;
        let demerit = |it: &State| {
            NEARNESS * outside.gain * outside.room.abs_diff(it.size) as f64 - outside.bound(it)
        };
        let mut demerits: Vec<_> = self.live.iter().map(demerit).collect();
        let (_, &mut threshold, _) = demerits.select_nth_unstable_by(width / 2, f64::total_cmp);
        let range = self.live[self.live.len() - 1].value - self.live[0].value;
        let spacing = range / (width / 2) as f64;

        let mut loss = Loss { bound: 0.0, value: 0.0 };
        let mut last_kept = f64::NEG_INFINITY;
        self.live.retain(|it| {
            let keep = it.value - last_kept > spacing || demerit(it) < threshold;
            if keep {
                last_kept = it.value;
            } else {
                loss.bound = loss.bound.max(outside.bound(it));
                loss.value = loss.value.max(it.value - last_kept);
            }
            keep
        });
        loss
    }

    /// The indices of the items on which a trail departs from the relaxation.
    pub fn departures(&self, trail: Trail) -> impl Iterator<Item = usize> {
        let step = |Trail(at)| self.departures.get(at);
        std::iter::successors(step(trail), move |it| step(it.1)).map(|it| it.0)
    }
}
