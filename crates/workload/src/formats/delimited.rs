//! Cuts a row of a table into cells.
//!
//! A CSV library reads a stream, in which one stray quote swallows the rows after it. Here a row
//! is a line, and runs on to the next only if the caller finds that the result fits the table.

use memchr::{memchr, memmem};

use super::Cells;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
    /// The `::` of MovieLens, which knows no quotes.
    Colons,
}

impl Delimiter {
    pub const USUAL: [Self; 6] = [
        Self::Byte(b','),
        Self::Byte(b'\t'),
        Self::Byte(b';'),
        Self::Byte(b'|'),
        Self::Colons,
        Self::Blanks,
    ];

    pub fn from_setting(text: &str) -> Option<Self> {
        match text.to_lowercase().as_bytes() {
            b"tab" | b"\\t" => Some(Self::Byte(b'\t')),
            b"space" | b" " => Some(Self::Blanks),
            b"::" => Some(Self::Colons),
            [byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(byte) => {
                Some(Self::Byte(*byte))
            }
            _ => None,
        }
    }

    pub fn name(self) -> String {
        match self {
            Self::Byte(b',') => "commas".to_owned(),
            Self::Byte(b';') => "semicolons".to_owned(),
            Self::Byte(b'\t') => "tabs".to_owned(),
            Self::Byte(byte) => format!("{:?}", char::from(byte)),
            Self::Blanks => "spaces".to_owned(),
            Self::Colons => "\"::\"".to_owned(),
        }
    }

    /// Cuts one line, and says whether its quotes are closed.
    #[inline]
    pub fn split(self, line: &[u8], cells: &mut Cells) -> bool {
        let has_quotes = match self {
            Self::Byte(delimiter) if split_bare(line, delimiter, cells) => return true,
            Self::Colons => false,
            _ => memchr(b'"', line).is_some(),
        };
        if has_quotes {
            return self.split_quoted(line, cells, false).is_some();
        }
        self.split_ignoring_quotes(line, cells);
        true
    }

    #[inline]
    pub fn split_ignoring_quotes(self, line: &[u8], cells: &mut Cells) {
        cells.clear();
        match self {
            Self::Byte(delimiter) => {
                line.split(|byte| *byte == delimiter).for_each(|cell| cells.push(trim(cell)));
            }
            Self::Blanks => {
                let words = line.split(|byte| self.is(*byte)).filter(|word| !word.is_empty());
                words.for_each(|word| cells.push(word));
            }
            Self::Colons => {
                let mut start = 0;
                for at in memmem::find_iter(line, b"::").chain([line.len()]) {
                    cells.push(trim(&line[start..at]));
                    start = at + 2;
                }
            }
        }
    }

    /// Cuts the row at the start of `text`, whose quoted cells may hold line ends, and returns
    /// its length.
    pub fn split_across_lines(self, text: &[u8], cells: &mut Cells) -> Option<usize> {
        self.split_quoted(text, cells, true)
    }

    fn is(self, byte: u8) -> bool {
        self == Self::Byte(byte) || (self == Self::Blanks && matches!(byte, b' ' | b'\t'))
    }

    fn ends_cell(self, byte: &u8) -> bool {
        self.is(*byte) || matches!(byte, b'\r' | b'\n')
    }

    /// Unless `strict`, a quote that neither ends its cell nor is doubled is part of the value.
    fn split_quoted(self, text: &[u8], cells: &mut Cells, strict: bool) -> Option<usize> {
        let is_padding = |byte: &&u8| matches!(byte, b' ' | b'\t') && self != Self::Byte(**byte);
        let padding = |text: &[u8]| text.iter().take_while(is_padding).count();
        cells.clear();
        let mut rest = text;
        loop {
            rest = &rest[padding(rest)..];
            if let Some(inside) = rest.strip_prefix(b"\"") {
                cells.push(b"");
                rest = inside;
                loop {
                    let (piece, after) = rest.split_at(memchr(b'"', rest)?);
                    cells.append(piece);
                    rest = &after[1..];
                    let gap = if self == Self::Blanks { 0 } else { padding(rest) };
                    if rest.get(gap).is_none_or(|byte| self.ends_cell(byte)) {
                        rest = &rest[gap..];
                        break;
                    }
                    cells.append(b"\"");
                    match rest.strip_prefix(b"\"") {
                        Some(after) => rest = after,
                        None if strict => return None,
                        None => {}
                    }
                }
            } else {
                let length = rest.iter().take_while(|byte| !self.ends_cell(byte)).count();
                cells.push(trim(&rest[..length]));
                rest = &rest[length..];
            }
            match rest {
                [byte, after @ ..] if self.is(*byte) => rest = after,
                _ => return Some(text.len() - rest.len()),
            }
        }
    }
}

/// Cuts a line eight bytes at a time, and says whether that was right: it is if the line has no
/// quotes, and nothing to trim.
#[inline]
fn split_bare(line: &[u8], delimiter: u8, cells: &mut Cells) -> bool {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    const LOW_BITS: u64 = ONES * 0x7f;
    // Each gives the top bit of every byte that passes.
    let below = |word: u64, bound: u8| {
        !((word & LOW_BITS).wrapping_add(ONES * u64::from(0x80 - bound)) | word | LOW_BITS)
    };
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);

    cells.load(line);
    let (words, rest) = line.as_chunks::<8>();
    let last = rest.iter().rev().fold(u64::MAX, |word, byte| word << 8 | u64::from(*byte));
    let (mut start, mut suspects) = (0, 0);
    for (number, word) in words.iter().map(|it| u64::from_le_bytes(*it)).chain([last]).enumerate() {
        let mut found = equal(word, delimiter);
        suspects |= below(word, b'"' + 1) & !found;
        while found != 0 {
            let at = number * 8 + found.trailing_zeros() as usize / 8;
            cells.mark(start..at);
            (start, found) = (at + 1, found & (found - 1));
        }
    }
    cells.mark(start..line.len());
    suspects == 0
        || (memchr(b'"', line).is_none() && cells.iter().all(|cell| trim(cell).len() == cell.len()))
}

/// Without the blanks around it, and the zeros that fixed-width exports pad with.
#[inline]
fn trim(mut cell: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] | [rest @ .., b' ' | b'\t' | 0] = cell {
        cell = rest;
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix::mix;

    #[test]
    fn cutting_by_words_agrees_with_cutting_by_bytes() {
        let (mut fast, mut slow) = (Cells::default(), Cells::default());
        let alphabet = b",,\t\t ab-!\0\xac\x89\xff+019";
        for seed in 0..20_000_u64 {
            let pick = |at| alphabet[mix(seed << 8 | at) as usize % alphabet.len()];
            let line: Vec<u8> = (0..seed % 27).map(pick).collect();
            for delimiter in [b',', b'\t'].map(Delimiter::Byte) {
                assert!(delimiter.split(&line, &mut fast));
                delimiter.split_ignoring_quotes(&line, &mut slow);
                assert!(fast.len() == slow.len() && fast.iter().eq(slow.iter()), "{line:?}");
            }
        }
    }
}
