//! Reproducible bodies: any byte can be worked out from the path and its offset alone.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use crate::body::Chunk;

/// The endless body of one path. The origin sends it and the client checks against it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pattern(u64);

impl Pattern {
    /// The pattern for a key. The query, which gives only the length, plays no part.
    pub fn of(key: &str) -> Self {
        Self(xxh3_64(key.split_once('?').map_or(key, |(path, _)| path).as_bytes()))
    }

    /// An entity tag for the first `length` bytes.
    pub fn etag(self, length: u64) -> String {
        format!("\"{:016x}-{length:x}\"", self.0)
    }

    /// The bytes in `range`.
    pub fn chunk(self, range: Range<u64>) -> Chunk {
        let words = range.start / 8..range.end.div_ceil(8);
        let bytes: Vec<[u8; 8]> = words.map(|index| self.word(index).to_le_bytes()).collect();
        let skipped = (range.start % 8) as usize;
        Chunk::from(bytes.into_flattened())
            .slice(skipped..skipped + (range.end - range.start) as usize)
    }

    /// Whether `bytes` are what belongs at `offset`.
    pub fn matches(self, offset: u64, bytes: &[u8]) -> bool {
        self.chunk(offset..offset + bytes.len() as u64) == bytes
    }

    /// One-to-one in `index`, so a body shifted by whole words never passes for itself.
    fn word(self, index: u64) -> u64 {
        let word = self.0.wrapping_add(index).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        word ^ (word >> 29) ^ self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_agrees_with_the_whole() {
        let pattern = Pattern::of("/a?bytes=40");
        let whole = Pattern::of("/a").chunk(0..40);
        for (start, end) in (0..=40).flat_map(|end| (0..=end).map(move |start| (start, end))) {
            assert_eq!(pattern.chunk(start as u64..end as u64), whole[start..end]);
        }
    }

    #[test]
    fn another_path_offset_or_bit_does_not_match() {
        let pattern = Pattern::of("/a");
        let mut bytes = pattern.chunk(3..99).to_vec();
        assert!(pattern.matches(3, &bytes));
        assert!(!pattern.matches(11, &bytes) && !Pattern::of("/b").matches(3, &bytes));
        bytes[95] ^= 1;
        assert!(!pattern.matches(3, &bytes));
    }
}
