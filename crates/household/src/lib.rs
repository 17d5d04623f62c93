//! Household logs, and the experiments that run on them.

pub mod routine;
pub mod series;
