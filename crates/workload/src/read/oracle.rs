//! libCacheSim's oracleGeneral records: time, id, size and next use, packed little-endian.

use std::io::Read;

use tiercast_core::{Bytes, Time};

use super::{Session, Stop, Traits};
use crate::input::{Source, Stream};
use crate::store::AHEAD;
use crate::values::Fault;
use crate::{ColumnUse, Error, Format, Reading, RegionBy};

pub(crate) const ORACLE_RECORD_BYTES: usize = 24;
const CHUNK: usize = ORACLE_RECORD_BYTES * 4096;

type Packed = [u8; ORACLE_RECORD_BYTES];

pub(crate) fn oracle_record(seconds: u32, id: u64, size: u32, next_use: i64) -> Packed {
    let mut record = [0; ORACLE_RECORD_BYTES];
    record[..4].copy_from_slice(&seconds.to_le_bytes());
    record[4..12].copy_from_slice(&id.to_le_bytes());
    record[12..16].copy_from_slice(&size.to_le_bytes());
    record[16..].copy_from_slice(&next_use.to_le_bytes());
    record
}

#[inline]
fn field<const N: usize>(record: &Packed, start: usize) -> [u8; N] {
    record[start..].first_chunk().copied().unwrap_or([0; N])
}

/// The format has no mark, but a next use is "never" or the number of a request, and neither text
/// nor noise has such bytes at every 24th place.
pub(super) fn resembles(head: &[u8]) -> bool {
    let (records, _) = head.as_chunks::<ORACLE_RECORD_BYTES>();
    let is_plausible = |record: &Packed| {
        let next_use = i64::from_le_bytes(field(record, 16));
        (-2..1 << 40).contains(&next_use) || next_use == i64::MAX
    };
    let blank = records.iter().filter(|record| field(record, 12) == [0; 4]).count();
    records.iter().all(is_plausible) && blank * 2 < records.len()
}

impl Session<'_> {
    /// Kept out of its caller, so that the loop has the registers to itself.
    #[inline(never)]
    fn take_records(&mut self, records: &[Packed], tag: u16) -> Result<(), Error> {
        let (collector, id) = (&mut self.collector, |it: &Packed| u64::from_le_bytes(field(it, 4)));
        let mut later = records.get(AHEAD..).unwrap_or_default().iter();
        for record in records {
            if let Some(later) = later.next() {
                collector.expect(id(later));
            }
            collector.position.line += 1;
            let time = Time::from_secs(u32::from_le_bytes(field(record, 0)).into());
            if collector.wants(time) {
                let size = Bytes(u32::from_le_bytes(field(record, 12)).into());
                collector.expected(time, id(record), size, tag)?;
            }
        }
        Ok(())
    }

    pub(super) fn read_oracle(&mut self, source: &Source, stream: Stream<'_>) -> Result<(), Stop> {
        let (file, settings) = (source.label(), self.options.settings);
        if stream.head.len() > 1 && stream.head.iter().all(|it| it.is_ascii() && *it != 0) {
            let problem = "workload.format is \"oracleGeneral\", but this file is text";
            return Err(Stop::Unrecognised(problem.to_owned()));
        }
        if !settings.columns.is_unset() || settings.region_by.is_some_and(|it| it != RegionBy::File)
        {
            let problem = "oracleGeneral has no columns or clients to choose from; \
                           unset workload.columns and workload.region_by";
            return Err(Error::content(file, problem).into());
        }
        let used = |role, column: &str, meaning: Option<&str>| ColumnUse {
            role,
            column: column.to_owned(),
            meaning: meaning.map(str::to_owned),
        };
        let columns = vec![
            used("time", "time", Some("seconds")),
            used("object", "id", None),
            used("size", "size", None),
        ];
        let (files, format) = (vec![file.clone()], Format::OracleGeneral);
        let reading = Reading { files, format, columns, unused_columns: vec!["next use".into()] };
        let traits =
            Traits { is_binary: true, has_times: true, names_regions: self.site.is_some() };
        self.admit(reading, traits)?;

        let (mut reader, mut chunk) = (stream.into_reader(), Vec::with_capacity(CHUNK));
        loop {
            chunk.clear();
            let read = reader.by_ref().take(CHUNK as u64).read_to_end(&mut chunk);
            read.map_err(|cause| source.failed(cause))?;
            let (records, rest) = chunk.as_chunks::<ORACLE_RECORD_BYTES>();
            let tag = self.site_tag();
            let tag =
                tag.map_err(|(Fault::Stray(why) | Fault::Fatal(why))| Error::content(&file, why))?;
            self.take_records(records, tag.unwrap_or(0))?;
            self.tally.records += records.len() as u64;
            if !rest.is_empty() {
                let place = || format!("record {}", self.collector.position.line + 1);
                let why = format!("the file is cut short, at {} of its 24 bytes", rest.len());
                self.tally.stray(&file, place, &why);
            }
            if chunk.len() < CHUNK {
                return Ok(self.tally.judge(&file, format)?);
            }
        }
    }
}
