//! The state directory: its layout, its lock and its format version.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use rustix::fs::{StatVfs, statvfs};
use tiercast_core::ObjectId;

use super::StoreError;

/// The format that this build writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// Holds the version and the lock. It is a plain file because a newer store must be refused
/// untouched, and RocksDB writes to whatever it opens.
const FORMAT_FILE: &str = "FORMAT";
const DATABASE: &str = "db";
const BODIES: &str = "bodies";
/// The disk that bodies leave to the database, without which a node could not start again.
const HEADROOM: u64 = 32 << 20;
/// How long to wait for the lock. The nodes of a run that was killed take a moment to end.
const HANDOVER: Duration = Duration::from_secs(3);

/// The room that a file system has for more bodies.
pub(super) fn spare_room(disk: &StatVfs) -> u64 {
    let bytes = |blocks: u64| blocks.saturating_mul(disk.f_frsize);
    bytes(disk.f_bavail).saturating_sub(HEADROOM.min(bytes(disk.f_blocks) / 8))
}

/// A state directory that this process alone is using.
pub(super) struct Directory {
    root: PathBuf,
    bodies: PathBuf,
    _lock: File,
}

impl Directory {
    pub fn claim(root: &Path) -> Result<Self, StoreError> {
        let failed = |source| StoreError::Io { directory: root.into(), source };
        fs::create_dir_all(root).map_err(failed)?;
        let marker = root.join(FORMAT_FILE);
        // Start-up deletes files under `bodies` that the index does not list.
        if [DATABASE, BODIES].iter().any(|name| root.join(name).exists()) && !marker.exists() {
            return Err(StoreError::Foreign(root.into()));
        }

        let mut options = OpenOptions::new();
        options.read(true).write(true).create(true).truncate(false);
        let mut lock = options.open(marker).map_err(failed)?;
        let deadline = Instant::now() + HANDOVER;
        while let Err(error) = lock.try_lock() {
            match error {
                TryLockError::Error(source) => return Err(failed(source)),
                _ if Instant::now() > deadline => return Err(StoreError::InUse(root.into())),
                _ => thread::sleep(Duration::from_millis(10)),
            }
        }

        let mut text = Vec::new();
        (&lock).take(64).read_to_end(&mut text).map_err(failed)?;
        if text.is_empty() {
            writeln!(lock, "{FORMAT}").and_then(|()| lock.sync_all()).map_err(failed)?;
        } else {
            match String::from_utf8_lossy(&text).trim().parse() {
                Ok(FORMAT) => {}
                Ok(found) => return Err(StoreError::Format { directory: root.into(), found }),
                Err(_) => return Err(StoreError::Foreign(root.into())),
            }
        }

        let bodies = root.join(BODIES);
        fs::create_dir_all(&bodies).map_err(failed)?;
        Ok(Self { root: root.into(), bodies, _lock: lock })
    }

    /// Deletes bodies until the database has its room, and returns how many that took.
    pub fn make_room(&self) -> usize {
        let is_full = |_: &_| statvfs(&self.root).is_ok_and(|disk| spare_room(&disk) == 0);
        let bodies = fs::read_dir(&self.bodies).into_iter().flatten().flatten();
        bodies.take_while(is_full).filter(|body| fs::remove_file(body.path()).is_ok()).count()
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn database(&self) -> PathBuf {
        self.root.join(DATABASE)
    }

    pub fn bodies(&self) -> &Path {
        &self.bodies
    }

    /// The serial number keeps a new copy apart from an evicted one that awaits deletion.
    pub fn body(&self, object: ObjectId, serial: u64) -> PathBuf {
        self.bodies.join(format!("{:016x}-{serial:x}", object.0))
    }
}
