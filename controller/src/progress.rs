//! Progress on standard error: a bar on a terminal, and plain lines otherwise.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::recording::Recording;
use crate::text;
use crate::view::View;

const BAR: &str = "{bar:32} {percent:>3}%  {human_pos}/{human_len} requests  {elapsed}  {wide_msg}";
const BETWEEN_LINES: Duration = Duration::from_secs(5);

/// How far a number of requests has got. The bar is cleared when this is dropped.
pub struct Progress {
    bar: ProgressBar,
    /// When the last plain line was written. `None` on a terminal.
    last_line: Option<Mutex<Instant>>,
    view: View,
}

/// Writes one line to standard error, which may be closed.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{}", text::printable(line));
}

impl Progress {
    /// Progress towards this many requests.
    pub fn new(requests: u64) -> Self {
        let bar = ProgressBar::new(requests);
        bar.set_style(ProgressStyle::with_template(BAR).unwrap_or(ProgressStyle::default_bar()));
        let drawn = io::stderr().is_terminal() && !bar.is_hidden();
        if drawn {
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        Self { bar, last_line: (!drawn).then(|| Mutex::new(Instant::now())), view: View::default() }
    }

    /// Has [`Self::show`] reach the live view.
    pub fn seen_in(mut self, view: &View) -> Self {
        self.view = view.clone();
        self
    }

    /// A slot has ended.
    pub fn show(&self, recording: &Recording) {
        self.view.show(recording);
    }

    /// Says what is happening now.
    pub fn say(&self, activity: impl AsRef<str>) {
        match self.last_line {
            Some(_) => say(activity.as_ref()),
            None => self.bar.set_message(text::printable(activity.as_ref()).into_owned()),
        }
    }

    /// So many more requests are done.
    pub fn advance(&self, requests: u64) {
        self.bar.inc(requests);
        if let Some(mut last) = self.last_line.as_ref().and_then(|it| it.try_lock().ok())
            && last.elapsed() >= BETWEEN_LINES
        {
            *last = Instant::now();
            let (done, all) = (self.bar.position(), self.bar.length().unwrap_or(0).max(1));
            let percent = done * 100 / all;
            say(&format!("{percent}%: {} of {} requests", text::count(done), text::count(all)));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
