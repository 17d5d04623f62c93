//! The HTTP front that viewers talk to.
