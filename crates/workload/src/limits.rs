//! The limits on input. Past any of them a trace is refused.

use tiercast_core::{Bytes, Time};

/// The most bytes in one line.
pub const LINE_BYTES: usize = 1 << 20;
/// The most distinct objects, unless `workload.max_objects` says otherwise.
pub const OBJECTS: u32 = 50_000_000;
/// The most that `workload.max_objects` can allow.
pub const MOST_OBJECTS: u32 = 2_000_000_000;
/// The most bytes in all the objects' names together.
pub const NAME_BYTES: usize = 4_000_000_000;
/// The most regions.
pub const REGIONS: usize = 4096;
/// The most homes, over all regions.
pub const HOMES: usize = 60_000;
/// The most bytes in a region's name.
pub const REGION_NAME_BYTES: usize = 256;
/// The most slots from the first request to the last, empty ones included.
pub const SLOTS: u64 = 1_000_000;
/// The largest object.
pub const OBJECT_SIZE: Bytes = Bytes(1_000_000_000_000_000);
/// The last moment of the year 9999.
pub const LAST_TIME: Time = Time(253_402_300_799_999);
