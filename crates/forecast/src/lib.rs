//! Demand forecasters: the LSTMs and the simple ones. This is the only crate that names tch.
//!
//! A [`Forecaster`] belongs to one region. It sees a slot's counts only after it has forecast that
//! slot, draws on no shared random state, and computes on the calling thread alone, so the same
//! calls give the same forecasts in any process.

mod average;
mod bands;
mod blend;
mod contest;
mod forecaster;
mod id_day;
mod lesson;
mod lstm;
mod network;
mod outlook;
mod review;
mod routine;
mod season;
#[cfg(test)]
mod tests;
mod trust;

pub use forecaster::{Forecaster, parameters};
pub use routine::routine_chances;

/// Why a forecaster failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// libtorch refused an operation.
    #[error("libtorch failed: {0}")]
    Torch(String),
    /// A saved model cannot be taken back.
    #[error("the saved model cannot be loaded: {0}")]
    Saved(String),
}

impl Error {
    fn torch(error: tch::TchError) -> Self {
        Self::Torch(error.to_string())
    }
}
