//! From an admission to a file that can be written and read.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use rustix::fs::{FallocateFlags, StatVfs, fallocate, fstatvfs, statvfs};
use rustix::io::Errno;
use tiercast_core::{Bytes, Object};
use tiercast_proto::v1::Fate;

use super::entry::{Entry, ceil};
use super::passing::Room;
use super::purges::Epoch;
use super::{Reader, Store, Writer, directory};
use crate::body::{Delivery, Extent, FetchError, Head};

/// A place that the core has given an object, whose body is still to come. If it is dropped, the
/// object is reported by [`Store::take_lost`].
#[must_use = "the core takes the object for a resident"]
pub struct Fill {
    store: Store,
    object: Object,
    serial: u64,
    epoch: Epoch,
    opened: bool,
}

impl Fill {
    pub(super) fn new(store: Store, object: Object) -> Self {
        let mut index = store.index();
        let (serial, epoch) = (index.admit(object), index.purges.epoch());
        drop(index);
        Self { store, object, serial, epoch, opened: false }
    }

    /// The object that is to come.
    pub fn object(&self) -> Object {
        self.object
    }

    /// Fails if the disk is full, which spares a fetch.
    pub(crate) fn check_disk(&self) -> Result<(), FetchError> {
        let disk = statvfs(self.store.root()).map_err(io::Error::from);
        disk.and_then(|it| fits(&it, self.object.size.0)).map_err(|it| self.store.refused(it))
    }

    /// Stores the whole body that `source` delivers, at the source's pace.
    pub async fn write(self, source: Result<Delivery, FetchError>) -> Result<(), FetchError> {
        let Delivery { head, extent, range, body } = source?;
        if extent != Extent::Whole {
            return Err(FetchError::NotHeld);
        }
        // The room was made for the length that the object had when it was last seen.
        let length = head.length.unwrap_or(self.object.size.0);
        let head = Arc::new(Head { length: Some(length), ..Head::clone(&head.shareable()) });
        let whole = Delivery { head, extent, range: range.start..length, body }.length_checked();
        let (_, writer) = self.open(whole.head, &whole.range, None).await?;
        writer.unpaced().write(0, whole.body).await
    }

    /// Makes the file for a body of which `range` is on its way. It is refused if a purge has
    /// named it `since` the fetch began.
    pub(crate) async fn open(
        mut self,
        head: Arc<Head>,
        range: &Range<u64>,
        since: Option<Epoch>,
    ) -> Result<(Reader, Writer), FetchError> {
        let (expected, found) = (self.object.size.0, head.length.unwrap_or(u64::MAX));
        if found > expected {
            return Err(FetchError::Length { expected, found });
        }
        let (store, id) = (&self.store, self.object.id);
        let disk = store.swept_disk().await;
        if !store.index().charge(self.object, self.serial) {
            return Err(FetchError::NotHeld);
        }
        let file = File::create_new(store.0.directory.body(id, self.serial));
        let file = file.and_then(|file| reserve(file, found)).map_err(|it| store.refused(it))?;
        drop(disk);

        let entry = Arc::new(Entry::new(self.object, self.serial, head, BTreeMap::new()));
        let ends = begin(store, &entry, file, range);
        self.opened = store.index().install(&entry, since.unwrap_or(self.epoch));
        self.opened.then_some(ends).ok_or(FetchError::NotHeld)
    }
}

impl Drop for Fill {
    fn drop(&mut self) {
        if !self.opened {
            self.store.index().lose(self.object.id, self.serial, Fate::Failed);
        }
    }
}

impl Store {
    /// Makes a file with no name for a whole body that won no place, so that all who ask for it
    /// meanwhile share one fetch.
    pub(crate) fn spool(&self, head: Arc<Head>, since: Epoch) -> Option<(Reader, Writer)> {
        let (length, mut room) = (head.length.unwrap_or(0), self.index().passing.room());
        let file = self.unnamed(&mut room, length)?;
        let (object, mut index) = (Object { id: head.id(), size: Bytes(length) }, self.index());
        let entry = Arc::new(Entry::new(object, index.serial(), head.clone(), BTreeMap::new()));
        if !index.purges.named_since(since, &head.key) {
            index.passing.insert(&head.key, &entry);
        }
        let mut state = entry.state();
        (state.resident, state.room) = (false, Some(room));
        let range = 0..state.length();
        drop(state);
        Some(begin(self, &entry, file, &range))
    }

    /// A file with no name and of this length, if `room` can grow by so much.
    pub(super) fn unnamed(&self, room: &mut Room, length: u64) -> Option<File> {
        let file = room.grow(length).then(|| tempfile::tempfile_in(self.0.directory.bodies()))?;
        file.and_then(|it| reserve(it, length)).map_err(|it| self.refused(it)).ok()
    }
}

/// Takes all the disk that a body needs, so that a full one shows before any byte is taken from
/// the source, while the body can still pass through.
fn reserve(file: File, length: u64) -> io::Result<File> {
    fits(&fstatvfs(&file)?, length)?;
    match fallocate(&file, FallocateFlags::empty(), 0, length) {
        Err(Errno::OPNOTSUPP | Errno::INVAL) => file.set_len(length)?,
        outcome => outcome?,
    }
    Ok(file)
}

fn fits(disk: &StatVfs, length: u64) -> io::Result<()> {
    (directory::spare_room(disk) >= length).then_some(()).ok_or(io::ErrorKind::StorageFull.into())
}

fn begin(store: &Store, entry: &Arc<Entry>, file: File, range: &Range<u64>) -> (Reader, Writer) {
    let (file, mut state) = (Arc::new(file), entry.state());
    state.file = Arc::downgrade(&file);
    let (run, head) =
        (state.start_run(ceil(range.start).min(range.end)..range.end), state.head.clone());
    drop(state);
    let reader = Reader::of_file(store, entry.clone(), head, file.clone());
    (reader, Writer::new(store.clone(), entry.clone(), file, run))
}
