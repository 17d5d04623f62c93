//! Nodes that stop, fall silent or lose their links, on purpose or not.

mod scenario;
