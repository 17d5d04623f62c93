//! Activity logs, and the experiment in prefetching a daily routine.
