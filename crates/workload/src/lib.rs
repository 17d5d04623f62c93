//! Trace readers and generators.
//!
//! [`Trace::load`] reads logs, or makes a workload up, once. Bytes become lines in `input`, lines
//! become rows in `formats`, and the `collector` puts the rows in the `store`: objects in memory,
//! requests in time order on disk. Any number of [`Requests`] cursors can then replay them.

mod collector;
mod error;
mod formats;
mod generate;
mod input;
pub mod limits;
mod mix;
mod regions;
mod requests;
mod settings;
mod store;
mod summary;
mod timeline;
mod trace;

pub use error::Error;
pub use generate::Generator;
pub use input::decode_text;
pub use regions::region_names;
pub use requests::{Request, Requests};
pub use settings::Settings;
pub use summary::Summary;
pub use timeline::Timeline;
pub use trace::Trace;
