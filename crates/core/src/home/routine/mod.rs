//! Which of the day's usual requests to fetch before they are made.
//!
//! A [`Routine`] gives each thing that a household asks for a chance of being asked for in the next
//! hour, and [`Scoring`] says which chances are worth a fetch. The experiment and the home node
//! both decide this way. The published methods, which the experiment compares, are in `published`.

mod design;
mod habit;
mod learner;
mod published;
mod regression;
mod score;
#[cfg(test)]
mod tests;
mod timetable;

use serde::{Deserialize, Serialize};

pub use self::design::{Design, Reading, Regulariser};
pub use self::learner::Routine;
pub use self::published::{Chances, Day, Tally, Topic, Topics, frequencies, majority, threshold};
pub use self::score::{Format, Scoring};
pub use self::timetable::Timetable;
use crate::{Span, Time};

/// The hours in a day.
pub const HOURS: usize = 24;

/// An hour of the household's own clock, counted from the first of 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Hour(pub u64);

impl Hour {
    /// The hour that holds a local time.
    pub fn of(local: Time) -> Self {
        Self(local.slot(Span::HOUR).0)
    }

    /// The number of its day.
    pub fn day(self) -> u64 {
        self.0 / HOURS as u64
    }

    /// From 0 to 23.
    pub fn of_day(self) -> usize {
        (self.0 % HOURS as u64) as usize
    }

    /// From 0 for Monday to 6.
    fn weekday(self) -> usize {
        ((self.day() + 3) % 7) as usize
    }
}
