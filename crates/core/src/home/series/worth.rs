//! What it is worth to fetch an episode now, when it could also be fetched later or never.
//!
//! Each episode is a small stopping problem of its own. Its state is how far ahead of the viewer
//! it lies and how long it stays, and it is solved backwards over the next few slots. An episode
//! that the viewer passes or jumps away from costs nothing more.

use super::habit::Habit;
use super::{Costs, LIFE, Outlook, REACH, Viewer};
use crate::Span;

/// How many slots ahead are weighed. Few episodes wait longer than this to be watched or passed.
const HORIZON: usize = 8;

/// Expected costs, by an episode's distance ahead and the following slots for which it is held.
type Table = [[f64; LIFE + 1]; REACH + 1];

pub(super) struct Worth {
    expected: Table,
    storage: f64,
}

impl Worth {
    /// `keeps` says whether an episode may be kept, for no transfer, once it has been streamed.
    pub fn new(habit: &Habit, costs: &Costs, outlook: &Outlook, keeps: bool) -> Self {
        let (moves, at_once) = (habit.moves(), 1.0 - habit.stays_away(1));
        let storage = costs.kappa * LIFE as f64;
        let prices = |load: f64| [costs.prefetch(load), costs.miss(load)];
        let day = &outlook.hours()[1..];
        let add = |sum: [f64; 2], it: [f64; 2]| [sum[0] + it[0], sum[1] + it[1]];
        let any_hour = day.iter().map(|load| prices(*load)).fold([0.0; 2], add);

        let mut expected = Table::default();
        for slot in (1..=HORIZON).rev() {
            // A slot comes at a known hour if the viewer makes no pause, and otherwise at any.
            let known = prices(outlook.hours()[slot * Viewer::SLOT.0 as usize / HOUR]);
            let unbroken = at_once.powi(slot as i32);
            let [transfer, miss] = [0, 1].map(|it| {
                unbroken * known[it] + (1.0 - unbroken) * any_hour[it] / day.len() as f64
            });
            let on_arrival = |ahead: usize, life: usize| {
                let (watched, later) = (ahead == 0, expected[ahead]);
                let renewal = storage + if watched && keeps { 0.0 } else { transfer };
                let missed = if watched && life == 0 { miss } else { 0.0 };
                missed + later[life.saturating_sub(1)].min(renewal + later[LIFE])
            };
            expected = std::array::from_fn(|ahead| {
                std::array::from_fn(|life| {
                    (0..=ahead).map(|step| moves[step] * on_arrival(ahead - step, life)).sum()
                })
            });
        }
        Self { expected, storage }
    }

    /// What is saved, after storage, by a full life for the episode so far `ahead`, which would
    /// otherwise stay for `life` following slots.
    pub fn of(&self, ahead: usize, life: usize) -> f64 {
        self.expected[ahead][life] - self.expected[ahead][LIFE] - self.storage
    }
}

const HOUR: usize = Span::HOUR.0 as usize;
