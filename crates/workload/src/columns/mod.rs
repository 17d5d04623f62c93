//! Decides which column holds what.

mod aliases;
mod layout;

pub(crate) use aliases::{is_movielens, roles_named};
pub(crate) use layout::Layout;
