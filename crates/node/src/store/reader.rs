//! Reading a resident's body, from memory, from its file, or behind its fill.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use futures_util::stream::{self, StreamExt};
use tokio::sync::watch;
use xxhash_rust::xxh3::xxh3_64;

use super::Store;
use super::database::Record;
use super::fill::{Progress, SLICE_LENGTH, Written};
use super::index::Index;
use crate::body::{Body, ByteRange, Chunk, Delivery, FetchError, Head, overlap};

/// A hold on one copy of a body. It stays readable after the object is evicted.
pub struct Reader(Source);

enum Source {
    Memory(Arc<Head>, Chunk),
    File(Stored),
    Fill(watch::Receiver<Progress>),
}

impl Reader {
    pub(super) fn following(progress: watch::Receiver<Progress>) -> Self {
        Self(Source::Fill(progress))
    }

    /// Opens the file while `index` is locked, and so before an eviction can delete it.
    pub(super) fn stored(store: &Store, record: Arc<Record>, index: &mut Index) -> Option<Self> {
        if record.head.length <= record.slice_length
            && let Some(body) = index.memory.get((record.serial, 0))
        {
            return Some(Self(Source::Memory(record.head.clone(), body)));
        }
        let path = store.0.directory.body(record.object.id, record.serial);
        match File::open(&path) {
            Ok(file) => Some(Self(Source::File(Stored { store: store.clone(), record, file }))),
            Err(error) => {
                tracing::warn!("dropping {path:?}, which cannot be opened: {error}");
                index.lose(record.object.id, record.serial);
                None
            }
        }
    }

    /// Delivers part of the body. For an arriving one this waits for the head.
    pub async fn read(self, wanted: ByteRange) -> Result<Delivery, FetchError> {
        let head = match &self.0 {
            Source::Memory(head, _) => head.clone(),
            Source::File(stored) => stored.record.head.clone(),
            Source::Fill(progress) => reach(&mut progress.clone(), 0).await?.head,
        };
        let range = wanted.within(head.length);
        let body = match self.0 {
            Source::Memory(_, body) => stream::iter([Ok(overlap(&body, 0, &range))]).boxed(),
            Source::File(stored) => stored.into_body(range.clone()),
            Source::Fill(progress) => follow(progress, range.clone()),
        };
        Ok(Delivery { head, range, body })
    }
}

struct Stored {
    store: Store,
    record: Arc<Record>,
    file: File,
}

impl Stored {
    fn into_body(self, range: Range<u64>) -> Body {
        let body = stream::try_unfold((self, range), |(stored, rest)| async move {
            if rest.is_empty() {
                return Ok(None);
            }
            // Reading never waits, so without this a large body would hold its thread.
            tokio::task::coop::consume_budget().await;
            let number = rest.start / stored.record.slice_length;
            let chunk = overlap(&stored.slice(number)?, number * stored.record.slice_length, &rest);
            let rest = rest.start + chunk.len() as u64..rest.end;
            Ok(Some((chunk, (stored, rest))))
        });
        body.boxed()
    }

    /// A slice is checked whole before any of it is handed on.
    fn slice(&self, number: u64) -> Result<Chunk, FetchError> {
        let Record { object, serial, slice_length, ref head, .. } = *self.record;
        if let Some(slice) = self.store.index().memory.get((serial, number)) {
            return Ok(slice);
        }
        let start = number * slice_length;
        let slice = read_at(&self.file, start..head.length.min(start + slice_length));
        let slice = slice.ok().filter(|it| Some(xxh3_64(it)) == self.record.checksum(number));
        let mut index = self.store.index();
        let Some(slice) = slice else {
            index.lose(object.id, serial);
            return Err(FetchError::Store(format!("found slice {number} of a body damaged")));
        };
        if index.memory.suits(head.length) {
            index.memory.insert((serial, number), slice.clone());
        }
        Ok(slice)
    }
}

fn follow(progress: watch::Receiver<Progress>, range: Range<u64>) -> Body {
    let body = stream::try_unfold((progress, range), |(mut progress, rest)| async move {
        if rest.is_empty() {
            return Ok(None);
        }
        let written = reach(&mut progress, rest.start + 1).await?;
        let ready = rest.start..rest.end.min(written.length).min(rest.start + SLICE_LENGTH);
        let tail_start = written.length - written.tail.len() as u64;
        let chunk = if ready.start >= tail_start {
            overlap(&written.tail, tail_start, &ready)
        } else {
            read_at(&written.file, ready.clone())
                .map_err(|error| FetchError::Store(format!("cannot read a body: {error}")))?
        };
        Ok(Some((chunk, (progress, ready.end..rest.end))))
    });
    body.boxed()
}

/// Waits until the fill has written at least `length` bytes.
async fn reach(
    progress: &mut watch::Receiver<Progress>,
    length: u64,
) -> Result<Written, FetchError> {
    loop {
        match &*progress.borrow_and_update() {
            Progress::Writing(written) if written.length >= length => return Ok(written.clone()),
            Progress::Failed(error) => return Err(error.clone()),
            Progress::Waiting | Progress::Writing(_) => {}
        }
        progress.changed().await.map_err(|_| FetchError::Store("lost a fill".into()))?;
    }
}

fn read_at(file: &File, range: Range<u64>) -> io::Result<Chunk> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.read_exact_at(&mut bytes, range.start).map(|()| bytes.into())
}
