//! Reads single values: numbers, sizes and times.

mod calendar;
mod column;
mod number;
mod order;
mod size;
mod time;

pub(crate) use calendar::is_clock;
pub use column::{is_moment, is_time_of_day, wall_clock_times};
pub(crate) use number::{is_missing, is_number, real, status, whole};
pub(crate) use order::DateOrder;
pub(crate) use size::SizeReader;
pub use time::show_time;
pub(crate) use time::{TimeReader, TimeRules, is_dated, is_time, looks_like_another_notation};

/// Why a line gave no request.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The line is skipped and counted.
    Stray(String),
    /// Going on would misread the input.
    Fatal(String),
}
