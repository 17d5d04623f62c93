//! Viewing histories and load series, and the experiment in prefetching episodes.
