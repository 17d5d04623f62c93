//! Reads the size column.

use tiercast_core::Bytes;

use super::Fault;
use super::number::{Decimal, is_missing, is_number, whole};
use crate::error::excerpt_of;
use crate::input::repair;
use crate::limits;

#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeReader {
    /// The bytes in one of what the column counts.
    unit: u64,
    /// The decimal mark, if the user or the column's other values have settled it.
    mark: Option<u8>,
}

impl SizeReader {
    pub const BYTES: Self = Self { unit: 1, mark: None };

    pub fn new(unit: Bytes, mark: Option<u8>, samples: &[&[u8]]) -> Self {
        let only = |mark, other| {
            let fits = |text, mark| Decimal::parse(text, mark).is_some();
            samples.iter().any(|text| fits(text, mark) && !fits(text, other))
        };
        let shown = match (only(b'.', b','), only(b',', b'.')) {
            (true, false) => Some(b'.'),
            (false, true) => Some(b','),
            _ => None,
        };
        Self { unit: unit.0, mark: mark.or(shown) }
    }

    /// The size, or `None` if the cell says that it is not known.
    #[inline]
    pub fn read(self, text: &[u8]) -> Result<Option<Bytes>, Fault> {
        let size = match whole(text) {
            Some(count) => count.saturating_mul(self.unit),
            None if is_missing(text) => return Ok(None),
            None => self.read_written_out(text)?,
        };
        if size > limits::OBJECT_SIZE.0 {
            let (found, limit) = (excerpt_of(text), limits::OBJECT_SIZE);
            return Err(Fault::Stray(format!("the size {found} is over the limit of {limit}")));
        }
        Ok(Some(Bytes(size)))
    }

    /// Whether this could be a size, given the right unit and decimal mark.
    pub fn resembles(self, text: &[u8]) -> bool {
        is_number(text) || !matches!(self.read(text), Err(Fault::Stray(_)))
    }

    fn read_written_out(self, text: &[u8]) -> Result<u64, Fault> {
        let stray = |why| Fault::Stray(format!("the size {} {why}", excerpt_of(text)));
        let letters = text.iter().rev().take_while(|byte| byte.is_ascii_alphabetic()).count();
        let (number, unit) = text.split_at(text.len() - letters);
        let unit = match &*repair(unit).0 {
            "" => Some(self.unit),
            "byte" | "bytes" => Some(1),
            unit => format!("1 {unit}").parse().ok().map(|Bytes(bytes)| bytes),
        };
        let unit = unit.ok_or_else(|| stray("is not a number of bytes"))?;
        let with = |mark| {
            let allowed = self.mark.is_none_or(|settled| settled == mark);
            Decimal::parse(number.trim_ascii(), mark).filter(|_| allowed)?.scaled(unit, 0)
        };
        match (with(b'.'), with(b',')) {
            // "1,234" is no whole number of bytes with a decimal comma. "1.234" is not taken the
            // same way, because it is more often a count of some larger unit.
            (Some((size, true)), Some((_, false))) if unit == 1 => Ok(size),
            (Some(one), Some(other)) if one != other => Err(Fault::Fatal(format!(
                "the size {} depends on the decimal mark; set workload.decimal to \".\" or \",\", \
                 and workload.size_unit if the column does not count bytes",
                excerpt_of(text)
            ))),
            (Some((size, exact)), _) | (_, Some((size, exact))) if exact || unit > 1 => Ok(size),
            (None, None) => Err(stray("is not a number of bytes")),
            _ => {
                Err(stray("is not a whole number of bytes; workload.size_unit names another unit"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_however_they_are_written() {
        for text in [
            "12000",
            "12000.0",
            "12000,00",
            "1.2E+04",
            "12\u{a0}000",
            "12'000",
            "12 kB",
            "１２０００",
        ] {
            assert_eq!(SizeReader::BYTES.read(text.as_bytes()), Ok(Some(Bytes(12_000))), "{text}");
        }
        assert_eq!(SizeReader::BYTES.read(b"12,345"), Ok(Some(Bytes(12_345))));
        assert_eq!(SizeReader::BYTES.read(b"N/A"), Ok(None));
    }

    #[test]
    fn what_is_no_size_is_a_stray() {
        for text in ["-5", "inf", "1.5", "about 12", "12,34,56", "1e99", "0x10", "#VALUE!", "1 Gb"]
        {
            let read = SizeReader::BYTES.read(text.as_bytes());
            assert!(matches!(read, Err(Fault::Stray(_))), "{text}: {read:?}");
        }
    }

    #[test]
    fn a_lone_point_is_settled_by_the_column_or_the_user() {
        assert!(matches!(SizeReader::BYTES.read(b"1.234"), Err(Fault::Fatal(_))));
        let read = |unit, mark, samples| SizeReader::new(Bytes(unit), mark, samples).read(b"1.234");
        assert_eq!(read(1, None, &[b"5.678.901"]), Ok(Some(Bytes(1234))));
        assert_eq!(read(1, Some(b','), &[]), Ok(Some(Bytes(1234))));
        assert_eq!(read(1_000_000, None, &[b"0.5"]), Ok(Some(Bytes(1_234_000))));
    }
}
