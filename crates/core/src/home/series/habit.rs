//! What has been learned of a viewer's moves, and of the pauses between them.

use serde::{Deserialize, Serialize};

use super::Move;
use crate::Span;

/// Pauses are told apart by the hour up to this many, and longer ones count together.
pub(super) const LONGEST_PAUSE: usize = 24;
/// What is assumed of a stranger: the middle of what real viewing exports show.
const USUAL_MOVES: [f64; 5] = [0.25, 0.60, 0.03, 0.02, 0.10];
const USUALLY_AT_ONCE: f64 = 0.5;
/// How many viewings the assumptions are worth.
const TRUST: f64 = 8.0;
/// With each viewing, what came before counts this much less, so that habits may change.
const MEMORY: f64 = 0.99;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Habit {
    moves: [f64; 5],
    pauses: [f64; LONGEST_PAUSE + 1],
}

impl Habit {
    pub fn learn(&mut self, step: Move, pause: Span) {
        self.moves.iter_mut().chain(&mut self.pauses).for_each(|count| *count *= MEMORY);
        self.moves[step as usize] += 1.0;
        self.pauses[((pause.0 / Span::HOUR.0) as usize).min(LONGEST_PAUSE)] += 1.0;
    }

    /// The chance of each move, in the order of [`Move::ALL`].
    pub fn moves(&self) -> [f64; 5] {
        let all = self.moves.iter().sum::<f64>() + TRUST;
        std::array::from_fn(|step| (self.moves[step] + TRUST * USUAL_MOVES[step]) / all)
    }

    /// The chance that a pause lasts so many hours or more, up to [`LONGEST_PAUSE`].
    pub fn stays_away(&self, hours: usize) -> f64 {
        let share_left = (LONGEST_PAUSE + 1 - hours) as f64 / LONGEST_PAUSE as f64;
        let usual = if hours == 0 { 1.0 } else { (1.0 - USUALLY_AT_ONCE) * share_left };
        let seen = |from: usize| self.pauses[from..].iter().sum::<f64>();
        (seen(hours) + TRUST * usual) / (seen(0) + TRUST)
    }
}
