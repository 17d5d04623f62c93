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
mod entry;
mod fates;
mod fill;
mod index;
mod journal;
mod lookup;
mod memory;
mod names;
mod passing;
mod purges;
mod reader;
mod rounds;
mod scratch;
mod seal;
#[cfg(test)]
mod tests;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use std::{fs, io, mem};

use rustc_hash::FxHashSet;
use tiercast_core::demand::HORIZON;
use tiercast_core::{Bytes, Object, ObjectId, ObjectSet, RegionId, Slot};
use tiercast_proto::v1::Fate;

use self::database::Database;
pub use self::database::Saved;
use self::directory::Directory;
pub use self::directory::FORMAT;
use self::entry::Entry;
pub(crate) use self::entry::{ceil, floor};
pub use self::fill::Fill;
use self::index::Index;
pub use self::lookup::Held;
use self::memory::Memory;
use self::names::Names;
pub(crate) use self::purges::Epoch;
pub use self::purges::Selector;
pub use self::reader::Reader;
pub(crate) use self::reader::Refill;
use self::rounds::Rounds;
pub(crate) use self::scratch::Scratch;
pub(crate) use self::writer::Writer;
use crate::body::{FetchError, Head};
use crate::{lock, with_causes};

/// The unit in which bodies are fetched, held and checked. A reader holds one at a time.
pub const SLICE_LENGTH: u64 = 64 << 10;
/// Deleting more files than this is handed to a thread that serves nobody.
const INLINE_DELETIONS: usize = 16;
/// A disk that refuses one write refuses the next, and is complained of no oftener than this.
const BETWEEN_COMPLAINTS: Duration = Duration::from_secs(60);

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
        Self::internal(with_causes(&error))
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
    names: Mutex<Names>,
    rounds: Mutex<Rounds>,
    complained: Mutex<Option<Instant>>,
    /// Held from deleting the evicted to creating a file, so that no fill takes room that
    /// another is still clearing.
    disk: Arc<tokio::sync::Mutex<()>>,
    database: Database,
    directory: Directory,
}

impl Store {
    /// Opens or creates a store, and keeps up to `memory` of its hottest small bodies in memory.
    pub fn open(root: &Path, memory: Bytes) -> Result<Self, StoreError> {
        let directory = Directory::claim(root)?;
        let database = Database::open(&directory.database()).or_else(|refusal| {
            let deleted @ 1.. = directory.make_room() else { return Err(refusal) };
            tracing::warn!("the disk of {root:?} is full, so {deleted} bodies have been deleted");
            Database::open(&directory.database())
        })?;
        let entries = reconcile(&directory, &database)?.into_iter().rev();
        let index = Mutex::new(Index::new(entries, Memory::new(memory)));
        let mut names = Names::new();
        database.names(|id, name| drop(names.insert(id, name, usize::MAX)))?;
        let (names, (complained, disk)) = (Mutex::new(names), Default::default());
        let rounds = Mutex::new(Rounds::open(&database)?);
        Ok(Self(Arc::new(Shared { index, names, rounds, complained, disk, database, directory })))
    }

    /// Readies it for a live cluster. Past `limit`, the residents and names longest unused go.
    pub(crate) fn track(&self, limit: usize) {
        let mut index = self.index();
        index.limit = limit;
        index.fates.start();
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

    /// The residents given up since the last call: their fill failed, their file was damaged, or
    /// they were purged or outdated. The core must forget them.
    pub fn take_lost(&self) -> Vec<ObjectId> {
        mem::take(&mut self.index().lost).into_iter().collect()
    }

    /// The residents, in order of admission.
    pub fn residents(&self) -> Vec<Object> {
        let mut all: Vec<_> = self.index().residents().map(|it| (it.serial, it.object)).collect();
        all.sort_unstable();
        all.into_iter().map(|(_, object)| object).collect()
    }

    /// The resident with this id, whether or not its body has come.
    pub fn resident(&self, id: ObjectId) -> Option<Object> {
        self.index().peek(id).map(|resident| resident.object)
    }

    /// Drops a copy that turned out to be outdated.
    pub(crate) fn discard(&self, reader: &Reader) {
        self.give_up(&reader.entry, Fate::Outdated);
    }

    /// Gives a copy the head that a validation brought.
    pub(crate) fn freshen(&self, reader: &Reader, head: Arc<Head>) {
        reader.entry.state().head = head;
        self.persist(&reader.entry, &[]);
    }

    /// Deletes the files of everything evicted.
    pub async fn sweep(&self) {
        drop(self.swept_disk().await);
    }

    /// Forgets every body, the history and every saved value.
    pub async fn clear(&self) -> Result<(), StoreError> {
        self.0.database.forget()?;
        *lock(&self.0.names) = Names::new();
        *lock(&self.0.rounds) = Rounds::of(None);
        self.index().purges.lift_all();
        self.index().purges.push(Selector::Prefix(String::new()));
        self.index().passing.retain(|_| false);
        self.evict(self.residents().into_iter().map(|object| object.id));
        self.sweep().await;
        let mut index = self.index();
        (index.lost, index.fates) = Default::default();
        index.limit = usize::MAX;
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

    fn give_up(&self, entry: &Entry, fate: Fate) {
        let mut index = self.index();
        index.lose(entry.object.id, entry.serial, fate);
        index.passing.retain(|other| other.serial != entry.serial);
    }

    /// Lists a resident in the database, with `more` slices than it has yet. One that cannot be
    /// listed still serves, until the process ends.
    fn persist(&self, entry: &Entry, more: &[(u64, u64)]) {
        if !entry.state().resident {
            return;
        }
        self.note(self.0.database.insert(entry, more));
        if !entry.state().resident {
            self.note(self.0.database.remove([entry.serial]));
        }
    }

    fn note(&self, written: Result<(), StoreError>) {
        drop(written.map_err(|error| self.refused(error)));
    }

    fn refused(&self, error: impl std::error::Error) -> FetchError {
        let (error, mut complained) = (with_causes(&error), lock(&self.0.complained));
        if complained.is_none_or(|at| at.elapsed() > BETWEEN_COMPLAINTS) {
            *complained = Some(Instant::now());
            tracing::warn!("cannot write to {:?}, so bodies pass through: {error}", self.root());
        }
        FetchError::Store(format!("cannot write a body: {error}"))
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
    fn delete(&self, trash: &[(Object, u64)]) {
        if trash.is_empty() {
            return;
        }
        self.note(self.0.database.remove(trash.iter().map(|&(_, serial)| serial)));
        for &(object, serial) in trash {
            let path = self.0.directory.body(object.id, serial);
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    tracing::warn!("cannot delete {path:?}: {error}");
                }
                _ => {}
            }
        }
        let mut index = self.index();
        index.stored = index.stored.saturating_sub(trash.iter().map(|(it, _)| it.size).sum());
    }
}

/// Makes index and files agree, whenever and however the last process ended.
fn reconcile(directory: &Directory, database: &Database) -> Result<Vec<Entry>, StoreError> {
    let failed = |source| StoreError::Io { directory: directory.root().into(), source };
    let (mut objects, mut files) = (ObjectSet::default(), FxHashSet::default());
    let entries = database.retain(|entry| {
        let path = directory.body(entry.object.id, entry.serial);
        let whole = fs::metadata(&path).is_ok_and(|file| file.len() == entry.state().length());
        whole && objects.insert(entry.object.id) && files.insert(path)
    })?;
    for file in fs::read_dir(directory.bodies()).map_err(failed)? {
        let path = file.map_err(failed)?.path();
        if !files.contains(&path) && !path.is_dir() {
            fs::remove_file(path).map_err(failed)?;
        }
    }
    Ok(entries)
}
