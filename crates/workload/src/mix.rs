//! Stable scrambling of numbers, for everything that must look random and never change.

use tiercast_core::Bytes;

/// The SplitMix64 output function.
#[inline]
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// A number from 0 up to 1 that depends on `value` alone.
pub(crate) fn unit(value: u64) -> f64 {
    (mix(value) >> 11) as f64 / (1_u64 << 53) as f64
}

/// The sizes of a short film and a long one.
pub(crate) const FILM_SIZES: (Bytes, Bytes) = (Bytes(700_000_000), Bytes(4_000_000_000));

/// A size that depends on `key` alone, spread evenly over the range on a logarithmic scale.
pub(crate) fn made_up_size(key: u64, (min, max): (Bytes, Bytes)) -> Bytes {
    let size = min.as_f64() * (max.as_f64() / min.as_f64()).powf(unit(key));
    Bytes(size as u64).clamp(min, max)
}
