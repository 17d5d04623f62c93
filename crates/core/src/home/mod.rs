//! The home tier, which predicts the people of one household instead of a crowd.

pub mod routine;
pub mod series;
