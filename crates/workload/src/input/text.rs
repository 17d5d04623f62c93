//! Recognises how text is encoded, and turns it into UTF-8.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use super::Stream;
use crate::Error;

/// The encoding that the first bytes give away: by a byte-order mark, or by the zero in every
/// other byte that UTF-16 has when most of the text is ASCII.
fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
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

/// The stream as UTF-8, or `None` if it is no text. A mark in the stream outranks `declared`.
/// With neither, the bytes pass unchecked, and [`repair`] sees to the few that are used.
pub(crate) fn as_utf8<'a>(
    mut stream: Stream<'a>,
    declared: Option<&'static Encoding>,
) -> Option<Box<dyn Read + 'a>> {
    let encoding = marked_encoding(&stream.head).or(declared).unwrap_or(UTF_8);
    let is_control = |byte: &&u8| matches!(byte, 0..=8 | 14..=26 | 28..=31);
    let controls = stream.head.iter().filter(is_control).count();
    let has_zeros_alone = stream.head.iter().filter(is_control).all(|byte| *byte == 0);
    let is_binary =
        controls > 2 && controls * if has_zeros_alone { 2 } else { 20 } > stream.head.len();
    if is_binary && encoding.is_ascii_compatible() {
        return None;
    }
    stream.head.drain(..Encoding::for_bom(&stream.head).map_or(0, |(_, length)| length));
    Some(if encoding == UTF_8 {
        Box::new(stream.into_reader())
    } else {
        Box::new(
            DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream.into_reader()),
        )
    })
}

/// How much guessing it took to make text of some bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repaired {
    No,
    /// Accented letters among plain ones, as a western code page has.
    Western,
    /// Runs of bytes that no western word has.
    Doubtfully,
}

/// Reads what is UTF-8 as UTF-8 and any other byte as Windows-1252, which extends Latin-1.
#[inline]
pub(crate) fn repair(bytes: &[u8]) -> (Cow<'_, str>, Repaired) {
    if let Ok(text) = str::from_utf8(bytes) {
        return (text.into(), Repaired::No);
    }
    let (mut text, mut repaired) = (String::new(), Repaired::Western);
    for run in bytes.chunk_by(|a, b| a.is_ascii() == b.is_ascii()) {
        match str::from_utf8(run) {
            Ok(valid) => text.push_str(valid),
            Err(_) => {
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(run).0);
                if run.len() > 2 || run.len() == bytes.len() {
                    repaired = Repaired::Doubtfully;
                }
            }
        }
    }
    (text.into(), repaired)
}

/// The text with each accent joined to its letter, since macOS and others store them apart.
#[inline]
pub(crate) fn composed(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.is_ascii() || unicode_normalization::is_nfc(&text) {
        text
    } else {
        text.nfc().collect()
    }
}
