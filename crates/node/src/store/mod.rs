//! A node's storage: bodies in files, and everything else in RocksDB.
//!
//! The store decides nothing. [`Store::admit`], [`Store::evict`] and [`Store::open_body`] take
//! effect at once and are cheap, so a node calls them under the same lock as the decision that
//! they carry out. The slow work follows outside it: a [`Fill`] first deletes what was evicted
//! and then writes.
//!
//! Slices are read and written on the calling thread. They go through the page cache, where a
//! hand-over to another thread would cost more than the call.

mod database;
mod directory;
mod fill;
mod index;
mod memory;
mod reader;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::{fs, io, mem};

use rustc_hash::FxHashSet;
use tiercast_core::demand::HORIZON;
use tiercast_core::{Bytes, Object, ObjectId, ObjectSet, RegionId, Slot};

pub use self::database::Saved;
use self::database::{Database, Record};
use self::directory::Directory;
pub use self::directory::FORMAT;
pub use self::fill::Fill;
use self::index::{Entry, Index, State};
use self::memory::Memory;
pub use self::reader::Reader;
use crate::lock;

/// Deleting more files than this is handed to a thread that serves nobody.
const INLINE_DELETIONS: usize = 16;

/// Why a state directory cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another node holds the lock.
    #[error("another node is using the state directory {0:?}; give each node its own --state")]
    InUse(PathBuf),
    /// Another release wrote the store.
    #[error(
        "the state directory {directory:?} has format {found}, and this release reads format \
         {FORMAT}; use the release that wrote it, or another --state"
    )]
    Format {
        /// The state directory.
        directory: PathBuf,
        /// The format that it declares.
        found: u32,
    },
    /// The directory holds somebody else's files under the store's names.
    #[error("{0:?} holds files that are not a node's state; give --state an empty directory")]
    Foreign(PathBuf),
    /// The file system refused.
    #[error("cannot use the state directory {directory:?}")]
    Io {
        /// The state directory.
        directory: PathBuf,
        /// The refusal.
        source: io::Error,
    },
    /// RocksDB refused.
    #[error("cannot use the database {directory:?}")]
    Database {
        /// The database's directory.
        directory: PathBuf,
        /// The refusal.
        source: rocksdb::Error,
    },
}

impl From<StoreError> for tonic::Status {
    fn from(error: StoreError) -> Self {
        Self::internal(crate::with_causes(&error))
    }
}

/// How much a store holds on disk, in true sizes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The objects that have a file now.
    pub stored: Bytes,
    /// The most that `stored` has been since the store was opened or cleared.
    pub peak: Bytes,
}

/// A handle on a node's storage. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    index: Mutex<Index>,
    /// Held from deleting the evicted to creating a file, so that no fill takes room that
    /// another is still clearing.
    disk: Arc<tokio::sync::Mutex<()>>,
    database: Database,
    directory: Directory,
}

impl Store {
    /// Opens or creates a store, and keeps up to `memory` of its hottest bodies in memory.
    pub fn open(root: &Path, memory: Bytes) -> Result<Self, StoreError> {
        let directory = Directory::claim(root)?;
        let database = Database::open(&directory.database())?;
        let records = reconcile(&directory, &database)?;
        let index = Mutex::new(Index::new(records, Memory::new(memory)));
        Ok(Self(Arc::new(Shared { index, disk: Arc::default(), database, directory })))
    }

    /// Makes the object a resident whose body is still to come, in place of any other copy.
    pub fn admit(&self, object: Object) -> Fill {
        Fill::new(self.clone(), object)
    }

    /// Drops residents. Readers under way finish; the files go at the next fill or sweep.
    pub fn evict(&self, objects: impl IntoIterator<Item = ObjectId>) {
        let mut index = self.index();
        objects.into_iter().for_each(|object| index.evict(object));
    }

    /// A hold on a resident's body, whole or arriving, that no later eviction breaks.
    pub fn open_body(&self, object: ObjectId) -> Option<Reader> {
        let mut index = self.index();
        match &index.residents.get(&object)?.state {
            State::Arriving(progress) => Some(Reader::following(progress.clone())),
            State::Whole(record) => Reader::stored(self, record.clone(), &mut index),
        }
    }

    /// The residents given up since the last call, because their fill failed or their file was
    /// damaged. The core must forget them.
    pub fn take_lost(&self) -> Vec<ObjectId> {
        mem::take(&mut self.index().lost)
    }

    /// The residents, in order of admission.
    pub fn residents(&self) -> Vec<Object> {
        let mut all: Vec<_> =
            self.index().residents.values().map(|entry| (entry.serial, entry.object)).collect();
        all.sort_unstable();
        all.into_iter().map(|(_, object)| object).collect()
    }

    /// Deletes the files of everything evicted.
    pub async fn sweep(&self) {
        drop(self.swept_disk().await);
    }

    /// Forgets every body, the history and every saved value.
    pub async fn clear(&self) -> Result<(), StoreError> {
        self.0.database.forget()?;
        self.evict(self.residents().into_iter().map(|object| object.id));
        self.sweep().await;
        let mut index = self.index();
        index.lost.clear();
        index.peak_stored = index.stored;
        Ok(())
    }

    /// What is on disk.
    pub fn usage(&self) -> Usage {
        let index = self.index();
        Usage { stored: index.stored, peak: index.peak_stored }
    }

    /// The state directory.
    pub fn root(&self) -> &Path {
        self.0.directory.root()
    }

    /// Adds one region's slot to the history, and deletes what no forecast can see any more.
    pub(crate) fn append(
        &self,
        slot: Slot,
        region: RegionId,
        row: &[u8],
    ) -> Result<(), StoreError> {
        self.0.database.append((slot, region), row, Slot(slot.0.saturating_sub(HORIZON)))
    }

    /// The rows of the history, oldest first.
    pub(crate) fn history(&self) -> impl Iterator<Item = Result<Box<[u8]>, StoreError>> {
        self.0.database.history()
    }

    /// Saves a value in place of the one before.
    pub fn save(&self, what: Saved, value: &[u8]) -> Result<(), StoreError> {
        self.0.database.save(what, value)
    }

    /// A value saved before, by this process or an earlier one.
    pub fn load(&self, what: Saved) -> Result<Option<Vec<u8>>, StoreError> {
        self.0.database.load(what)
    }

    fn index(&self) -> MutexGuard<'_, Index> {
        lock(&self.0.index)
    }

    /// Deletes what was evicted, and returns the right to create a file.
    async fn swept_disk(&self) -> Option<tokio::sync::OwnedMutexGuard<()>> {
        let disk = self.0.disk.clone().lock_owned().await;
        let trash = mem::take(&mut self.index().trash);
        if trash.len() <= INLINE_DELETIONS {
            self.delete(&trash);
            return Some(disk);
        }
        let store = self.clone();
        let deletion = tokio::task::spawn_blocking(move || {
            store.delete(&trash);
            disk
        });
        deletion.await.ok()
    }

    /// What cannot be deleted now is found again at the next start.
    fn delete(&self, trash: &[Entry]) {
        if trash.is_empty() {
            return;
        }
        if let Err(error) = self.0.database.remove(trash.iter().map(|entry| entry.serial)) {
            tracing::warn!("{}", crate::with_causes(&error));
        }
        for entry in trash {
            let path = self.0.directory.body(entry.object.id, entry.serial);
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    tracing::warn!("cannot delete {path:?}: {error}");
                }
                _ => {}
            }
        }
        let mut index = self.index();
        index.stored = index.stored.saturating_sub(trash.iter().map(|it| it.object.size).sum());
    }
}

/// Makes index and files agree, whenever and however the last process ended.
fn reconcile(directory: &Directory, database: &Database) -> Result<Vec<Record>, StoreError> {
    let failed = |source| StoreError::Io { directory: directory.root().into(), source };
    let (mut objects, mut files) = (ObjectSet::default(), FxHashSet::default());
    let records = database.retain(|record| {
        let path = directory.body(record.object.id, record.serial);
        let whole = fs::metadata(&path).is_ok_and(|file| file.len() == record.head.length);
        whole && objects.insert(record.object.id) && files.insert(path)
    })?;
    for file in fs::read_dir(directory.bodies()).map_err(failed)? {
        let path = file.map_err(failed)?.path();
        if !files.contains(&path) && !path.is_dir() {
            fs::remove_file(path).map_err(failed)?;
        }
    }
    Ok(records)
}
