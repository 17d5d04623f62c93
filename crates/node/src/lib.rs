//! What all nodes share: the store, the fetch path and metering.
