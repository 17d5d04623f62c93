//! Demand forecasters: the LSTMs and the simple ones.
