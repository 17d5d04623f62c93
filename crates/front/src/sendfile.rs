//! Lets hyper frame a body that the kernel sends straight from a file.
//!
//! hyper is handed a [`Chunk::File`], which describes itself to a vectored write as slices of one
//! static placeholder. The socket knows those slices by their address and calls `sendfile` in
//! their stead. Any other way to read such a chunk panics, so the placeholder cannot be copied
//! to where the socket would not know it.

use std::fs::File;
use std::io::{self, IoSlice};
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex};

use bytes::{Buf, Bytes};

use crate::lock;

static PLACEHOLDER: [u8; 64 << 10] = [0; _];

/// Whether a slice stands for bytes of a file.
pub(crate) fn is_placeholder(slice: &[u8]) -> bool {
    !slice.is_empty() && PLACEHOLDER.as_ptr_range().contains(&slice.as_ptr())
}

/// The file and the offset that a connection's placeholders stand for.
#[derive(Default)]
pub(crate) struct Handover(Mutex<Option<(Arc<File>, u64)>>);

impl Handover {
    /// A chunk that stands for part of a file, unless another is still on its way.
    pub fn offer(self: &Arc<Self>, file: &Arc<File>, range: Range<u64>) -> Option<Chunk> {
        let left = usize::try_from(range.end - range.start).ok()?;
        let mut current = lock(&self.0);
        if current.is_some() {
            return None;
        }
        *current = Some((file.clone(), range.start));
        Some(Chunk::File(Extent { handover: self.clone(), left }))
    }

    /// Sends up to `length` bytes from where the chunk has got to.
    pub fn send(&self, socket: BorrowedFd<'_>, length: usize) -> io::Result<usize> {
        let current = lock(&self.0);
        let (file, offset) = current.as_ref().ok_or(io::ErrorKind::InvalidInput)?;
        match rustix::fs::sendfile(socket, file, Some(&mut { *offset }), length)? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            sent => Ok(sent),
        }
    }
}

/// A piece of a body.
pub(crate) enum Chunk {
    Bytes(Bytes),
    File(Extent),
}

/// The part of a file that has yet to be sent.
pub(crate) struct Extent {
    handover: Arc<Handover>,
    left: usize,
}

impl Drop for Extent {
    fn drop(&mut self) {
        *lock(&self.handover.0) = None;
    }
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.len(),
            Self::File(extent) => extent.left,
        }
    }

    fn chunk(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::File(_) => unreachable!("a file is offered only where writes are vectored"),
        }
    }

    fn chunks_vectored<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        let left = match self {
            Self::Bytes(bytes) => return bytes.chunks_vectored(slices),
            Self::File(extent) => extent.left,
        };
        let starts = (0..left).step_by(PLACEHOLDER.len());
        let filled = starts.len().min(slices.len());
        for (slice, start) in slices.iter_mut().zip(starts) {
            *slice = IoSlice::new(&PLACEHOLDER[..PLACEHOLDER.len().min(left - start)]);
        }
        filled
    }

    fn advance(&mut self, count: usize) {
        match self {
            Self::Bytes(bytes) => bytes.advance(count),
            Self::File(extent) => {
                extent.left -= count;
                if let Some((_, offset)) = &mut *lock(&extent.handover.0) {
                    *offset += count as u64;
                }
            }
        }
    }
}
