//! The syntax that many fields share: lists and whole numbers (RFC 9110, section 5.6).

use http::{HeaderMap, HeaderName};

/// What every longer span of seconds counts as (section 1.2.2).
pub(crate) const FOREVER: u32 = 1 << 31;

/// Splits at the commas outside quoted strings, and trims. Empty members are kept.
pub(crate) fn split(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    split_outside_quotes(line, true)
}

/// Splits a list of entity tags, in which a backslash is a character like any other.
pub(crate) fn split_tags(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    split_outside_quotes(line, false)
}

fn split_outside_quotes(line: &[u8], escapes: bool) -> impl Iterator<Item = &[u8]> {
    let (mut quoted, mut escaped) = (false, false);
    let separates = move |&byte: &u8| {
        match byte {
            _ if escaped => escaped = false,
            b'\\' if quoted => escaped = escapes,
            b'"' => quoted = !quoted,
            _ => {}
        }
        byte == b',' && !quoted
    };
    line.split(separates).map(<[u8]>::trim_ascii)
}

/// The members of a list, over all the lines that carry it.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| split(line.as_bytes())).filter(|member| !member.is_empty())
}

/// Digits and nothing else. A number too large to hold becomes the largest.
pub(crate) fn number(digits: &[u8]) -> Option<u64> {
    let append =
        |sum: u64, digit: &u8| sum.saturating_mul(10).saturating_add((digit - b'0').into());
    let valid = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
    valid.then(|| digits.iter().fold(0, append))
}

/// A span in seconds.
pub(crate) fn seconds(digits: &[u8]) -> Option<u32> {
    number(digits).map(|it| it.min(FOREVER.into()) as u32)
}

/// Seconds as milliseconds.
pub(crate) fn millis(seconds: u32) -> u64 {
    u64::from(seconds) * 1000
}
