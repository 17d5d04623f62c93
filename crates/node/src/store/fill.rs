//! Writing an admitted body to its file while readers follow.

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;

use futures_util::TryStreamExt;
use tiercast_core::Object;
use tokio::sync::watch;
use xxhash_rust::xxh3::Xxh3Default;

use super::database::{Record, Slice};
use super::index::State;
use super::{Reader, Store};
use crate::body::{Chunk, Delivery, FetchError, Head};

/// The unit of checksums and of reads. A reader holds one slice at a time.
pub(super) const SLICE_LENGTH: u64 = 128 << 10;

/// How far a fill has come.
#[derive(Clone)]
pub(super) enum Progress {
    /// The source has not answered yet.
    Waiting,
    Writing(Written),
    Failed(FetchError),
}

#[derive(Clone)]
pub(super) struct Written {
    pub head: Arc<Head>,
    pub file: Arc<File>,
    pub length: u64,
    /// The last bytes written, which spare a reader that keeps up from reading the file.
    pub tail: Chunk,
}

/// The duty to bring in one admitted body. If it fails or is dropped, the object is reported by
/// [`Store::take_lost`] and its readers get an error.
#[must_use = "readers of the object wait for this fill"]
pub struct Fill {
    store: Store,
    object: Object,
    serial: u64,
    progress: watch::Sender<Progress>,
    ended: bool,
}

impl Fill {
    pub(super) fn new(store: Store, object: Object) -> Self {
        let (progress, follower) = watch::channel(Progress::Waiting);
        let serial = store.index().admit(object, follower);
        Self { store, object, serial, progress, ended: false }
    }

    /// The object that is to come.
    pub fn object(&self) -> Object {
        self.object
    }

    /// A hold on the body as it arrives.
    pub fn reader(&self) -> Reader {
        Reader::following(self.progress.subscribe())
    }

    /// Stores the whole body that `source` delivers, at the source's pace and not at any reader's.
    pub async fn write(mut self, source: Result<Delivery, FetchError>) -> Result<(), FetchError> {
        let outcome = match source {
            Ok(delivery) => self.copy(delivery).await,
            Err(error) => Err(error),
        };
        if let Err(error) = &outcome {
            self.fail(error.clone());
        }
        self.ended = true;
        outcome
    }

    async fn copy(&self, delivery: Delivery) -> Result<(), FetchError> {
        let (expected, found) = (self.object.size.0, delivery.head.length);
        if found > expected {
            return Err(FetchError::Length { expected, found });
        }
        let range = 0..found;
        let Delivery { head, mut body, .. } = Delivery { range, ..delivery }.length_checked();
        let file = Arc::new(self.create().await.map_err(unwritable)?);
        let mut written = Written { head, file, length: 0, tail: Chunk::new() };
        let mut checksums = Checksums::default();
        // A body of one slice is announced once, whole, which spares its reader a wake-up.
        if written.head.length > SLICE_LENGTH {
            self.progress.send_replace(Progress::Writing(written.clone()));
        }
        while let Some(chunk) = body.try_next().await? {
            (&*written.file).write_all(&chunk).map_err(unwritable)?;
            checksums.update(&chunk);
            written.length += chunk.len() as u64;
            written.tail = chunk;
            // The last bytes wait for the commit: whoever has them can count on the copy.
            if written.length < written.head.length {
                self.progress.send_replace(Progress::Writing(written.clone()));
            }
        }
        self.commit(&written, checksums.finish())?;
        self.progress.send_replace(Progress::Writing(written));
        Ok(())
    }

    async fn create(&self) -> io::Result<File> {
        let _disk = self.store.swept_disk().await;
        let resident = self.store.index().charge(self.object, self.serial);
        let path = self.store.0.directory.body(self.object.id, self.serial);
        let file = File::create_new(&path)?;
        if !resident {
            // Evicted already. The body passes to its readers through a file with no name.
            fs::remove_file(&path)?;
        }
        Ok(file)
    }

    fn commit(&self, written: &Written, slices: Vec<Slice>) -> Result<(), FetchError> {
        let (object, serial, head) = (self.object, self.serial, written.head.clone());
        let record = Record { object, serial, head, slice_length: SLICE_LENGTH, slices };
        let database = &self.store.0.database;
        database.insert(&record).map_err(unwritable)?;

        let mut index = self.store.index();
        let Some(entry) = index.current(object.id, serial) else {
            drop(index);
            return database.remove([serial]).map_err(unwritable);
        };
        entry.state = State::Whole(record.into());
        let in_hand = written.tail.len() as u64 == written.length;
        if in_hand
            && (1..=SLICE_LENGTH).contains(&written.length)
            && index.memory.suits(written.length)
        {
            // A copy, because the chunk keeps a connection's whole buffer alive.
            index.memory.insert((serial, 0), Chunk::copy_from_slice(&written.tail));
        }
        Ok(())
    }

    fn fail(&self, error: FetchError) {
        self.store.index().lose(self.object.id, self.serial);
        self.progress.send_replace(Progress::Failed(error));
    }
}

impl Drop for Fill {
    fn drop(&mut self) {
        if !self.ended {
            self.fail(FetchError::Store("gave up the fill".into()));
        }
    }
}

fn unwritable(error: impl std::error::Error) -> FetchError {
    FetchError::Store(format!("cannot write a body: {}", crate::with_causes(&error)))
}

/// Cuts a stream of chunks into slices and sums each.
#[derive(Default)]
struct Checksums {
    slices: Vec<Slice>,
    hasher: Xxh3Default,
    filled: usize,
}

impl Checksums {
    fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(SLICE_LENGTH as usize - self.filled));
            self.hasher.update(now);
            self.filled += now.len();
            if self.filled == SLICE_LENGTH as usize {
                self.close_slice();
            }
            bytes = later;
        }
    }

    fn close_slice(&mut self) {
        self.slices
            .push(Slice { number: self.slices.len() as u64, checksum: self.hasher.digest() });
        self.hasher.reset();
        self.filled = 0;
    }

    fn finish(mut self) -> Vec<Slice> {
        if self.filled > 0 {
            self.close_slice();
        }
        self.slices
    }
}
