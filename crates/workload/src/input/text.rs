//! Recognises how text is encoded.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// The encoding that the first bytes give away: by a byte-order mark, or by the zero in every
/// other byte that UTF-16 has when most of the text is ASCII.
pub(super) fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Some(encoding);
    }
    let (pairs, _) = head[..head.len().min(4096)].as_chunks::<2>();
    let looks_like = |unit: fn([u8; 2]) -> u16| {
        let units = || pairs.iter().map(|pair| unit(*pair));
        units().all(|it| it != 0) && units().filter(|it| *it < 0x80).count() * 2 > pairs.len()
    };
    if looks_like(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else {
        looks_like(u16::from_be_bytes).then_some(UTF_16BE)
    }
}

/// Decodes a small file as people save them: UTF-8 or UTF-16, with or without a byte-order mark,
/// or failing those Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Result<String, Error> {
    let (text, damaged) = match (marked_encoding(bytes), str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode_with_bom_removal(bytes),
        (None, Ok(text)) => (text.into(), false),
        (None, Err(_)) => WINDOWS_1252.decode_without_bom_handling(bytes),
    };
    if damaged || text.contains('\0') { Err(Error::NotText) } else { Ok(text.into_owned()) }
}
