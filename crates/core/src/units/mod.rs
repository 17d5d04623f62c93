//! Units and identities, each a type of its own.

mod bytes;
mod time;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

pub use self::bytes::Bytes;
pub use self::time::{Slot, Span, Time};

/// Text that is not a quantity of the wanted kind.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnitError {
    /// Not a size.
    #[error("{0:?} is not a size; write it like \"250 GB\", \"1.5 GiB\" or \"0 B\"")]
    Size(String),
    /// Not a length of time.
    #[error("{0:?} is not a length of time; write it like \"1d\", \"6h\", \"15m\" or \"200ms\"")]
    Span(String),
    /// Not a stretch of the day.
    #[error("{0:?} is not a window; write two different times in UTC, like \"02:00-06:00\"")]
    Window(String),
}

/// An object's identity: a hash of its name.
///
/// Ties in every decision are broken by id. A hash is the same in every process and does not
/// depend on what else a trace holds, which a serial number would.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u64);

impl ObjectId {
    /// The id of the object with this name.
    pub fn of(name: impl AsRef<[u8]>) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(name.as_ref()))
    }
}

/// A map by object. Its order is arbitrary: sort before any use in which order matters.
pub type ObjectMap<V> = FxHashMap<ObjectId, V>;
/// A set of objects, in arbitrary order.
pub type ObjectSet = FxHashSet<ObjectId>;

/// All that a decision knows of an object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Object {
    /// Its identity.
    pub id: ObjectId,
    /// Its true size.
    pub size: Bytes,
}

impl Object {
    /// The object with this name and size.
    pub fn named(name: &str, size: u64) -> Self {
        Self { id: ObjectId::of(name), size: Bytes(size) }
    }
}

/// A region's place in the cluster's list of regions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(pub u16);

impl RegionId {
    /// The place as an index.
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    /// The first `count` regions.
    pub fn all(count: usize) -> impl Iterator<Item = Self> + Clone {
        (0..=u16::MAX).take(count).map(Self)
    }
}

/// An amount of energy.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize)]
pub struct Joules(pub f64);
