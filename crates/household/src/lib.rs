//! Household logs, and the experiments that run on them.
