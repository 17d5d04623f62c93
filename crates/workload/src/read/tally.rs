//! Counts the lines that gave no request, and tells the user about them.

use crate::error::counted;
use crate::{Error, Format, Summary};

/// Stray lines that are shown.
const SHOWN: usize = 5;
/// A file with this many strays, and ten for each record, is refused without reading on.
const HOPELESS: u64 = 100_000;

#[derive(Default)]
pub(super) struct Tally {
    /// Lines that were understood, whether they count or not.
    pub records: u64,
    pub other_methods: u64,
    pub other_statuses: u64,
    pub partial: u64,
    pub has_repaired: bool,
    skipped: u64,
    shown: Vec<String>,
    /// The records and strays before the current file, and its first stray.
    before: (u64, u64),
    first_stray: Option<String>,
    /// The first client's tag, and whether there has been another.
    clients: Option<(u16, bool)>,
}

impl Tally {
    pub fn start_file(&mut self) {
        (self.before, self.first_stray) = ((self.records, self.skipped), None);
    }

    #[inline]
    pub fn client(&mut self, tag: u16) {
        let (first, others) = self.clients.get_or_insert((tag, false));
        *others |= *first != tag;
    }

    /// Counts a stray at `place`, such as "line 7", and says whether reading on is hopeless.
    pub fn stray(&mut self, file: &str, place: impl Fn() -> String, why: &str) -> bool {
        self.skipped += 1;
        if self.shown.len() < SHOWN {
            self.shown.push(format!("skipped {file}, {}: {why}", place()));
        }
        self.first_stray.get_or_insert_with(|| format!("{}: {why}", place()));
        let (records, strays) = self.in_file();
        strays >= HOPELESS && strays > records * 10
    }

    fn in_file(&self) -> (u64, u64) {
        (self.records - self.before.0, self.skipped - self.before.1)
    }

    /// Refuses the current file if it is mostly unreadable.
    pub fn judge(&self, file: &str, format: Format) -> Result<(), Error> {
        let (records, strays) = self.in_file();
        let Some(first) = self.first_stray.as_ref().filter(|_| strays > records) else {
            return Ok(());
        };
        let (lines, strays) = (counted(records + strays, "line"), crate::grouped(strays));
        let problem = format!(
            "the file is mostly unreadable as {format}, {strays} of {lines} (workload.format and \
             workload.columns say how to read it). The first is {first}"
        );
        Err(Error::content(file, problem))
    }

    pub fn report(self, summary: &mut Summary) {
        summary.skipped_lines = self.skipped;
        summary.ignored_records = self.other_methods + self.other_statuses;
        let notes = &mut summary.notes;
        let unshown = self.skipped - self.shown.len() as u64;
        notes.extend(self.shown);
        if unshown > 0 {
            notes.push(format!("skipped {} in all", counted(self.skipped, "unreadable line")));
        }
        if summary.ignored_records > 0 {
            notes.push(format!(
                "left out {} that a cache could not answer: {} not GET, and {} with a status \
                 outside workload.statuses",
                counted(summary.ignored_records, "record"),
                self.other_methods,
                self.other_statuses
            ));
        }
        if self.partial > 0 {
            let responses = counted(self.partial, "partial response");
            notes.push(format!("{responses} (206): each counts as a request for its whole object"));
        }
        if self.has_repaired {
            let note = "some names are not UTF-8 and are read as Windows-1252; \
                        workload.encoding names another code page";
            notes.push(note.to_owned());
        }
        if self.clients.is_some_and(|(_, others)| !others) {
            let note = "every request has the same client, so one region gets them all; \
                        workload.columns.client names another column, or [] for none";
            notes.push(note.to_owned());
        }
        if summary.readings.iter().any(|it| it.format != summary.readings[0].format) {
            notes.push("the files are in several formats; is one a converted copy?".to_owned());
        }
    }
}
