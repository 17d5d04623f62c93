//! What a node keeps in RocksDB: the index of its bodies, its demand history and its named values.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use prost::Message;
use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType,
    IteratorMode, LogLevel, Options, WriteBatch,
};
use tiercast_core::{Bytes, Object, ObjectId, RegionId, Slot};

use super::StoreError;
use crate::body::Head;

const INDEX: &str = "index";
const HISTORY: &str = "history";
const VALUES: &str = "values";

/// The things besides bodies and history that a node keeps across a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Saved {
    /// What the controller configured.
    Configuration,
    /// The region's forecasts that give the node's content its value.
    Plan(RegionId),
    /// The weights of the region's forecaster.
    Model(RegionId),
}

impl Saved {
    fn key(self) -> String {
        match self {
            Self::Configuration => "configuration".into(),
            Self::Plan(region) => format!("plan/{}", region.0),
            Self::Model(region) => format!("model/{}", region.0),
        }
    }
}

/// What the index says of one stored body.
pub(super) struct Record {
    pub object: Object,
    pub serial: u64,
    pub head: Arc<Head>,
    pub slice_length: u64,
    /// The slices that are present, in order.
    pub slices: Vec<Slice>,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Slice {
    #[prost(uint64, tag = "1")]
    pub number: u64,
    /// XXH3-64 of the slice's bytes.
    #[prost(fixed64, tag = "2")]
    pub checksum: u64,
}

/// A record as it is written. Its key is the serial number, big-endian.
#[derive(Message)]
struct Row {
    #[prost(fixed64, tag = "1")]
    id: u64,
    #[prost(uint64, tag = "2")]
    size: u64,
    #[prost(message, optional, tag = "3")]
    head: Option<Head>,
    #[prost(uint64, tag = "4")]
    slice_length: u64,
    #[prost(message, repeated, tag = "5")]
    slices: Vec<Slice>,
}

impl Record {
    pub fn checksum(&self, number: u64) -> Option<u64> {
        let place = self.slices.binary_search_by_key(&number, |slice| slice.number).ok()?;
        Some(self.slices[place].checksum)
    }

    fn encode(&self) -> Vec<u8> {
        let (id, size, head) = (self.object.id.0, self.object.size.0, Head::clone(&self.head));
        let (slice_length, slices) = (self.slice_length, self.slices.clone());
        Row { id, size, head: Some(head), slice_length, slices }.encode_to_vec()
    }

    fn decode(key: &[u8], value: &[u8]) -> Option<Self> {
        let row = Row::decode(value).ok().filter(|row| row.slice_length > 0)?;
        Some(Self {
            object: Object { id: ObjectId(row.id), size: Bytes(row.size) },
            serial: u64::from_be_bytes(key.try_into().ok()?),
            head: Arc::new(row.head?),
            slice_length: row.slice_length,
            slices: row.slices,
        })
    }
}

/// Writes reach the operating system before they return, so they outlive the process. They are
/// not synced: after a power cut, lengths and checksums tell which bodies to trust.
pub(super) struct Database {
    db: DB,
    directory: PathBuf,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let families =
            [INDEX, HISTORY, VALUES].map(|name| ColumnFamilyDescriptor::new(name, options()));
        match DB::open_cf_descriptors(&options(), path, families) {
            Ok(db) => Ok(Self { db, directory: path.into() }),
            Err(source) => Err(StoreError::Database { directory: path.into(), source }),
        }
    }

    /// Every record that `keep` accepts, newest first. The others are deleted.
    pub fn retain(&self, mut keep: impl FnMut(&Record) -> bool) -> Result<Vec<Record>, StoreError> {
        let (mut kept, mut dropped) = (Vec::new(), WriteBatch::default());
        for row in self.db.iterator_cf(self.family(INDEX), IteratorMode::End) {
            let (key, value) = row.map_err(|source| self.failed(source))?;
            match Record::decode(&key, &value).filter(&mut keep) {
                Some(record) => kept.push(record),
                None => dropped.delete_cf(self.family(INDEX), key),
            }
        }
        self.write(dropped).map(|()| kept)
    }

    pub fn insert(&self, record: &Record) -> Result<(), StoreError> {
        let written =
            self.db.put_cf(self.family(INDEX), record.serial.to_be_bytes(), record.encode());
        written.map_err(|source| self.failed(source))
    }

    pub fn remove(&self, serials: impl IntoIterator<Item = u64>) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        serials.into_iter().for_each(|it| batch.delete_cf(self.family(INDEX), it.to_be_bytes()));
        self.write(batch)
    }

    pub fn load(&self, what: Saved) -> Result<Option<Vec<u8>>, StoreError> {
        self.db.get_cf(self.family(VALUES), what.key()).map_err(|source| self.failed(source))
    }

    pub fn save(&self, what: Saved, value: &[u8]) -> Result<(), StoreError> {
        self.db.put_cf(self.family(VALUES), what.key(), value).map_err(|source| self.failed(source))
    }

    /// Adds one region's slot to the history, and deletes the slots before `oldest`.
    pub fn append(
        &self,
        (slot, region): (Slot, RegionId),
        value: &[u8],
        oldest: Slot,
    ) -> Result<(), StoreError> {
        let (family, mut batch) = (self.family(HISTORY), WriteBatch::default());
        batch.delete_range_cf(family, [0; 8], oldest.0.to_be_bytes());
        batch.put_cf(family, [&slot.0.to_be_bytes()[..], &region.0.to_be_bytes()].concat(), value);
        self.write(batch)
    }

    /// The history, oldest first.
    pub fn history(&self) -> impl Iterator<Item = Result<Box<[u8]>, StoreError>> {
        let rows = self.db.iterator_cf(self.family(HISTORY), IteratorMode::Start);
        rows.map(|row| row.map(|(_, value)| value).map_err(|source| self.failed(source)))
    }

    /// Deletes the history and the saved values, all or none.
    pub fn forget(&self) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        for name in [HISTORY, VALUES] {
            batch.delete_range_cf(self.family(name), &[][..], &[u8::MAX; 16][..]);
        }
        self.write(batch)
    }

    fn write(&self, batch: WriteBatch) -> Result<(), StoreError> {
        self.db.write(batch).map_err(|source| self.failed(source))
    }

    fn family(&self, name: &str) -> &ColumnFamily {
        self.db.cf_handle(name).expect("`open` creates every column family")
    }

    fn failed(&self, source: rocksdb::Error) -> StoreError {
        StoreError::Database { directory: self.directory.clone(), source }
    }
}

/// RocksDB's defaults suit a dedicated server. This database is read once, at start.
fn options() -> Options {
    const MIB: usize = 1 << 20;
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_lru_cache(MIB));
    let mut options = Options::default();
    options.create_if_missing(true);
    options.create_missing_column_families(true);
    options.set_block_based_table_factory(&table);
    options.set_write_buffer_size(2 * MIB);
    options.set_max_total_wal_size(8 * MIB as u64);
    options.set_max_open_files(64);
    options.set_compression_type(DBCompressionType::None);
    options.set_log_level(LogLevel::Warn);
    options.set_keep_log_file_num(2);
    options
}
