//! What a node keeps in RocksDB: the index of its bodies, its demand history, the names of
//! objects, and single values.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use prost::Message;
use rocksdb::{
    BlockBasedOptions, Cache, ColumnFamily, ColumnFamilyDescriptor, DB, DBCompressionType,
    IteratorMode, LogLevel, Options, WriteBatch,
};
use tiercast_core::{Bytes, Object, ObjectId, RegionId, Slot};
use tiercast_proto::v1;

use super::entry::Entry;
use super::names::Name;
use super::{SLICE_LENGTH, StoreError};
use crate::body::Head;
use crate::lock;

const INDEX: &str = "index";
const HISTORY: &str = "history";
const NAMES: &str = "names";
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
    /// Which purges have been carried out.
    Journal,
    /// One of the latest purges, by its place in a ring.
    Purge(u64),
    /// What a home has learned of its household.
    Household,
}

impl Saved {
    fn key(self) -> String {
        match self {
            Self::Configuration => "configuration".into(),
            Self::Plan(region) => format!("plan/{}", region.0),
            Self::Model(region) => format!("model/{}", region.0),
            Self::Journal => "journal".into(),
            Self::Purge(place) => format!("purge/{place}"),
            Self::Household => "household".into(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Message)]
struct Slice {
    #[prost(uint64, tag = "1")]
    number: u64,
    /// XXH3-64 of the slice's bytes.
    #[prost(fixed64, tag = "2")]
    checksum: u64,
}

/// An entry as it is written. Its key is the serial number, big-endian.
#[derive(Message)]
struct Row {
    #[prost(fixed64, tag = "1")]
    id: u64,
    #[prost(uint64, tag = "2")]
    size: u64,
    #[prost(message, optional, tag = "3")]
    head: Option<v1::Head>,
    #[prost(uint64, tag = "4")]
    slice_length: u64,
    /// The slices that are present.
    #[prost(message, repeated, tag = "5")]
    slices: Vec<Slice>,
}

fn encode(entry: &Entry, more: &[(u64, u64)]) -> Vec<u8> {
    let state = entry.state();
    let sums = state.sums.iter().map(|(&number, &sum)| (number, sum)).chain(more.iter().copied());
    let slices = sums.map(|(number, checksum)| Slice { number, checksum }).collect();
    let (id, size, head) = (entry.object.id.0, entry.object.size.0, Some((&*state.head).into()));
    Row { id, size, head, slice_length: SLICE_LENGTH, slices }.encode_to_vec()
}

fn decode(key: &[u8], value: &[u8]) -> Option<Entry> {
    let row = Row::decode(value).ok().filter(|row| row.slice_length == SLICE_LENGTH)?;
    let object = Object { id: ObjectId(row.id), size: Bytes(row.size) };
    let head = Head::try_from(row.head?).ok()?;
    let sums = row.slices.into_iter().map(|slice| (slice.number, slice.checksum)).collect();
    Some(Entry::new(object, u64::from_be_bytes(key.try_into().ok()?), Arc::new(head), sums))
}

/// Writes reach the operating system before they return, so they outlive the process. They are
/// not synced: after a power cut, lengths and checksums tell which bodies to trust.
pub(super) struct Database {
    db: DB,
    directory: PathBuf,
    /// The history before this slot has been deleted.
    pruned: Mutex<Slot>,
}

impl Database {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        let families = [INDEX, HISTORY, NAMES, VALUES]
            .map(|name| ColumnFamilyDescriptor::new(name, options()));
        match DB::open_cf_descriptors(&options(), path, families) {
            Ok(db) => Ok(Self { db, directory: path.into(), pruned: Slot(0).into() }),
            Err(source) => Err(StoreError::Database { directory: path.into(), source }),
        }
    }

    /// Every entry that `keep` accepts, newest first. The others are deleted.
    pub fn retain(&self, mut keep: impl FnMut(&Entry) -> bool) -> Result<Vec<Entry>, StoreError> {
        let (mut kept, mut dropped) = (Vec::new(), WriteBatch::default());
        for row in self.db.iterator_cf(self.family(INDEX), IteratorMode::End) {
            let (key, value) = row.map_err(|source| self.failed(source))?;
            match decode(&key, &value).filter(&mut keep) {
                Some(entry) => kept.push(entry),
                None => dropped.delete_cf(self.family(INDEX), key),
            }
        }
        self.write(dropped).map(|()| kept)
    }

    pub fn insert(&self, entry: &Entry, more: &[(u64, u64)]) -> Result<(), StoreError> {
        let written =
            self.db.put_cf(self.family(INDEX), entry.serial.to_be_bytes(), encode(entry, more));
        written.map_err(|source| self.failed(source))
    }

    pub fn names(&self, mut visit: impl FnMut(ObjectId, Name)) -> Result<(), StoreError> {
        for row in self.db.iterator_cf(self.family(NAMES), IteratorMode::Start) {
            let (key, value) = row.map_err(|source| self.failed(source))?;
            if let (Ok(id), Ok(name)) = (key[..].try_into(), Name::decode(&value[..])) {
                visit(ObjectId(u64::from_be_bytes(id)), name);
            }
        }
        Ok(())
    }

    pub fn rename(
        &self,
        learnt: Option<(ObjectId, &Name)>,
        forgotten: &[ObjectId],
    ) -> Result<(), StoreError> {
        let (family, mut batch) = (self.family(NAMES), WriteBatch::default());
        if let Some((id, name)) = learnt {
            batch.put_cf(family, id.0.to_be_bytes(), name.encode_to_vec());
        }
        forgotten.iter().for_each(|id| batch.delete_cf(family, id.0.to_be_bytes()));
        self.write(batch)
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
        let mut pruned = lock(&self.pruned);
        if slot < *pruned {
            return Ok(());
        }
        // Deleted ranges that overlap cost RocksDB memory by the square of their number.
        if oldest > *pruned {
            batch.delete_range_cf(family, pruned.0.to_be_bytes(), oldest.0.to_be_bytes());
        }
        batch.put_cf(family, [&slot.0.to_be_bytes()[..], &region.0.to_be_bytes()].concat(), value);
        self.write(batch).map(|()| *pruned = oldest.max(*pruned))
    }

    /// The history, oldest first.
    pub fn history(&self) -> impl Iterator<Item = Result<Box<[u8]>, StoreError>> {
        let rows = self.db.iterator_cf(self.family(HISTORY), IteratorMode::Start);
        rows.map(|row| row.map(|(_, value)| value).map_err(|source| self.failed(source)))
    }

    /// Deletes the history, the names and the saved values, all or none.
    pub fn forget(&self) -> Result<(), StoreError> {
        let mut batch = WriteBatch::default();
        for name in [HISTORY, NAMES, VALUES] {
            batch.delete_range_cf(self.family(name), &[][..], &[u8::MAX; 16][..]);
        }
        *lock(&self.pruned) = Slot(0);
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
    options.set_max_manifest_file_size(MIB);
    options.set_max_open_files(64);
    options.set_compression_type(DBCompressionType::None);
    options.set_log_level(LogLevel::Warn);
    options.set_keep_log_file_num(2);
    options
}
