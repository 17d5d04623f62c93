//! The home tier: its two experiments, its node, and homes in scenarios.

pub mod node;
mod routine;
mod scenario;
mod series;
