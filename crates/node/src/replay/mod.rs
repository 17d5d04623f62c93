//! What stands in for real content in a replay: scaled objects, and an origin that makes them up.

mod origin;
mod pattern;

use std::num::NonZeroU64;

use tiercast_core::{Bytes, Object};

pub use self::origin::serve_origin;
pub use self::pattern::Pattern;
use crate::body::Wanted;

/// How many true bytes one byte on the wire and on disk stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scale(NonZeroU64);

impl Scale {
    /// The scale with this factor. 0 means 1, which is full size.
    pub fn new(factor: u64) -> Self {
        Self(NonZeroU64::new(factor).unwrap_or(NonZeroU64::MIN))
    }

    /// The factor.
    pub fn factor(self) -> u64 {
        self.0.get()
    }

    /// The length of the body that stands for an object of this size.
    pub fn length(self, size: Bytes) -> u64 {
        size.0.div_ceil(self.factor())
    }

    /// Asks for the whole object as the test origin knows it. Its name plays no part.
    pub fn wanted(self, object: Object) -> Wanted {
        let key = format!("/objects/{:016x}?bytes={}", object.id.0, self.length(object.size));
        Wanted { object: Some(object), key, ..Wanted::default() }
    }
}

#[cfg(test)]
mod tests {
    use tiercast_core::ObjectId;

    use super::*;

    #[test]
    fn lengths_round_up_so_that_no_object_vanishes() {
        let key =
            |size| Scale::new(1000).wanted(Object { id: ObjectId(255), size: Bytes(size) }).key;
        assert_eq!(key(1), "/objects/00000000000000ff?bytes=1");
        assert_eq!(key(2001), "/objects/00000000000000ff?bytes=3");
    }
}
