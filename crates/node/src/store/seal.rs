//! Lets a file that has just been checked be sent without being read, for as long as it is untouched.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// How long a check holds. Its pages stay in the kernel's cache about as long, and only what is
/// read from the disk again can have rotted unseen.
const LASTS: Duration = Duration::from_secs(30);
/// A file's clock is coarse, so a change this soon after the last might leave no trace.
const SETTLING: Duration = Duration::from_millis(50);

/// A file's state before it was checked.
#[derive(Clone, Copy)]
pub(super) struct Seal {
    made: Instant,
    changed: Duration,
}

impl Seal {
    /// None for a file that has only just been written.
    pub fn of(file: &File) -> Option<Self> {
        let (changed, now) = (changed(file)?, SystemTime::now().duration_since(UNIX_EPOCH).ok()?);
        (now.abs_diff(changed) > SETTLING).then(|| Self { made: Instant::now(), changed })
    }

    pub fn holds(&self, file: &File) -> bool {
        self.made.elapsed() < LASTS && changed(file) == Some(self.changed)
    }
}

/// When a file last changed in any way. No call can set this time back.
fn changed(file: &File) -> Option<Duration> {
    let status = file.metadata().ok()?;
    Some(Duration::new(status.ctime().try_into().ok()?, status.ctime_nsec().try_into().ok()?))
}
