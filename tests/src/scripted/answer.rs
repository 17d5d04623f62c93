//! What the scripted origin says, and how it goes wrong.

use std::ops::Range;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use super::{Gate, Heard};

/// These bytes of an endless body. Each `version` is another body.
pub fn pattern(version: u64, range: Range<u64>) -> Vec<u8> {
    // A prime, so that a slice or a buffer in the wrong place shows.
    const PERIOD: u64 = 65_521;
    static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let mix = |it: u64| (it * it).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        (0..PERIOD).map(|it| mix(it) as u8).collect()
    });
    let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
    let mut at = range.start;
    while at < range.end {
        let start = (at + version * 1009) % PERIOD;
        let count = (PERIOD - start).min(range.end - at);
        bytes.extend_from_slice(&NOISE[start as usize..][..count as usize]);
        at += count;
    }
    bytes
}

/// The date this many seconds from now.
pub fn http_date(seconds: i64) -> String {
    let (now, span) = (SystemTime::now(), Duration::from_secs(seconds.unsigned_abs()));
    httpdate::fmt_http_date(if seconds < 0 { now - span } else { now + span })
}

#[derive(Clone)]
enum Content {
    Given(Vec<u8>),
    Pattern(u64),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Framing {
    Length,
    Chunks,
    Close,
}

/// A response. It gets a `Date` and its framing, and no other field that it is not given.
#[derive(Clone)]
pub struct Answer {
    pub(super) status: u16,
    pub(super) headers: Vec<(String, String)>,
    pub(super) part: Range<u64>,
    pub(super) framing: Framing,
    pub(super) raw: Option<String>,
    pub(super) held: Option<Gate>,
    pub(super) pause: Option<(u64, Gate)>,
    pub(super) death: Option<u64>,
    content: Content,
    ranges: bool,
    longest_part: u64,
}

impl Answer {
    /// This status and content, whatever the request's range or conditions.
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        let body = body.into();
        Self {
            status,
            headers: Vec::new(),
            part: 0..body.len() as u64,
            framing: Framing::Length,
            raw: None,
            held: None,
            pause: None,
            death: None,
            content: Content::Given(body),
            ranges: false,
            longest_part: u64::MAX,
        }
    }

    /// A 200 that is fresh for an hour.
    pub fn fresh(body: impl Into<Vec<u8>>) -> Self {
        Self::new(200, body).with("cache-control", "max-age=3600")
    }

    /// `length` bytes of [`pattern`], fresh for an hour, with the tag `"v<version>"`. As from a file
    /// server, `Range`, `If-Range` and `If-None-Match` are honoured.
    pub fn file(version: u64, length: u64) -> Self {
        let content = Content::Pattern(version);
        let file = Self { content, part: 0..length, ranges: true, ..Self::fresh("") };
        file.with("etag", format!("\"v{version}\"")).with("accept-ranges", "bytes")
    }

    /// Exactly this text, and then the connection closes.
    pub fn raw(text: impl Into<String>) -> Self {
        Self { raw: Some(text.into()), ..Self::new(200, "") }
    }

    /// The connection closes without a word.
    pub fn hang_up() -> Self {
        Self::raw("")
    }

    /// Sets a field, in place of any of that name.
    pub fn with(self, name: &str, value: impl Into<String>) -> Self {
        self.without(name).and(name, value)
    }

    /// Adds a line, beside any of that name.
    pub fn and(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Removes a field.
    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(it, _)| !it.eq_ignore_ascii_case(name));
        self
    }

    /// Ignores ranges and conditions.
    pub fn always_whole(self) -> Self {
        Self { ranges: false, ..self }.without("accept-ranges")
    }

    /// Answers a longer range with only this many bytes of it.
    pub fn in_parts_of(self, longest_part: u64) -> Self {
        Self { longest_part, ..self }
    }

    /// Sends chunks, and no length.
    pub fn chunked(self) -> Self {
        Self { framing: Framing::Chunks, ..self }
    }

    /// Ends the content by closing the connection.
    pub fn until_close(self) -> Self {
        Self { framing: Framing::Close, ..self }
    }

    /// Says nothing until `gate` opens.
    pub fn held(self, gate: &Gate) -> Self {
        Self { held: Some(gate.clone()), ..self }
    }

    /// Sends nothing from this offset in the object on until `gate` opens.
    pub fn pausing_at(self, offset: u64, gate: &Gate) -> Self {
        Self { pause: Some((offset, gate.clone())), ..self }
    }

    /// Closes the connection rather than send anything from this offset in the object on.
    pub fn dying_at(self, offset: u64) -> Self {
        Self { death: Some(offset), ..self }
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(it, _)| it.eq_ignore_ascii_case(name)).map(|it| it.1.as_str())
    }

    pub(super) fn bytes(&self, range: Range<u64>) -> Vec<u8> {
        match &self.content {
            Content::Given(body) => body[range.start as usize..range.end as usize].to_vec(),
            Content::Pattern(version) => pattern(*version, range),
        }
    }

    /// Applies the request's conditions and range. It shares no code with the cache it checks.
    pub(super) fn fitted_to(self, heard: &Heard) -> Self {
        let current = |name| heard.header(name).map(|tag| Some(tag) == self.header("etag"));
        if self.ranges && current("if-none-match") == Some(true) {
            return Self { status: 304, ..self };
        }
        let applies = self.ranges && heard.method == "GET" && current("if-range") != Some(false);
        let range = heard.header("range").filter(|_| applies);
        let bounds = range.and_then(|it| it.strip_prefix("bytes=")?.split_once('-'));
        let length = self.part.end;
        let part = match bounds.map(|(first, last)| (first.parse(), last.parse::<u64>(), last)) {
            Some((Ok(first), Ok(last), _)) if first <= last => first..length.min(last + 1),
            Some((Ok(first), _, "")) => first..length,
            Some((Err(_), Ok(count), _)) => length.saturating_sub(count)..length,
            _ => return self,
        };
        if part.is_empty() {
            return Self::new(416, "").with("content-range", format!("bytes */{length}"));
        }
        let part = part.start..part.end.min(part.start.saturating_add(self.longest_part));
        let described = format!("bytes {}-{}/{length}", part.start, part.end - 1);
        Self { status: 206, part, ..self }.with("content-range", described)
    }
}
