//! Where a trace is kept: its objects in memory and its requests on disk.

mod catalogue;
mod sort;
mod spool;

pub(crate) use catalogue::{Catalogue, CatalogueBuilder, Full, Sighting};
pub(crate) use spool::{Record, Spool, SpoolWriter};
