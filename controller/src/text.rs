//! Text for people: numbers, times, and users' words made harmless.

use std::borrow::Cow;
use std::io::{self, Write};

use tiercast_core::Time;

/// The text with its control characters spelt out, so that it cannot drive a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    let spell = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    text.chars().map(spell).collect::<String>().into()
}

/// The text without its middle, if it has more than so many characters.
pub fn shortened(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().collect();
    if letters.len() <= most {
        return text.to_owned();
    }
    let (head, tail) =
        (&letters[..most / 2], &letters[letters.len() - most.saturating_sub(1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

/// A count with its thousands set apart.
pub fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// A count and its noun.
pub fn plural(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// A moment in RFC 3339, in UTC.
pub fn moment(time: Time) -> String {
    let known =
        i64::try_from(time.0).ok().and_then(|it| jiff::Timestamp::from_millisecond(it).ok());
    known.map_or_else(|| time.secs().to_string(), |it| it.to_string())
}

/// Writes to standard output. A reader that has stopped reading, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}
