//! The rules of a shared HTTP cache (RFC 9111), with no I/O and no clock.
