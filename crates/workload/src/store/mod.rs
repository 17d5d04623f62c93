//! Where a trace is kept: its objects in memory and its requests on disk.

mod builder;
mod catalogue;
mod pairs;
mod sort;
mod spool;
mod totals;

pub(crate) use builder::{CatalogueBuilder, Full, Sighting};
pub(crate) use catalogue::Catalogue;
pub(crate) use pairs::AHEAD;
pub(crate) use spool::{Record, Spool, SpoolWriter};
pub(crate) use totals::Totals;
