//! Cuts the lines of web servers' and proxies' access logs into cells.

use memchr::{memchr, memchr_iter, memrchr};

use super::{Cells, Delimiter};
use crate::values::{is_number, whole};

/// Fields after the user agent are the `extra` ones, whatever the server puts there.
pub(super) const ACCESS_NAMES: [&str; 17] = [
    "vhost", "client", "time", "method", "url", "status", "bytes", "referer", "agent", "extra1",
    "extra2", "extra3", "extra4", "extra5", "extra6", "extra7", "extra8",
];
pub(super) const SQUID_NAMES: [&str; 8] =
    ["time", "client", "result", "status", "bytes", "method", "url", "user"];

/// `[vhost] client ident user [time] "request" status bytes ...`, perhaps after a syslog prefix.
#[inline]
pub(super) fn split_access(line: &[u8], wanted: usize, cells: &mut Cells) -> Option<()> {
    let quote = memchr_iter(b'"', line).find(|at| line[..*at].trim_ascii_end().ends_with(b"]"))?;
    let opening = line[..quote].trim_ascii_end();
    let bracket = memrchr(b'[', opening)?;
    let (vhost, client) = vhost_and_client(&opening[..bracket]);
    let (request, mut rest) = quoted(&line[quote + 1..])?;
    let (method, url) = split_request(request);

    cells.load(line);
    let span = |part: &[u8]| match part.as_ptr().addr().wrapping_sub(line.as_ptr().addr()) {
        _ if part.is_empty() => 0..0,
        start => start..start + part.len(),
    };
    for part in [vhost, client, &opening[bracket + 1..opening.len() - 1], method, url] {
        cells.mark(span(part));
    }
    while cells.len() < wanted.max(7) {
        let (value, after) = match rest.trim_ascii_start() {
            [] => break,
            [b'"', inside @ ..] => quoted(inside).unwrap_or((inside, &[])),
            text => text.split_at(word_length(text)),
        };
        cells.mark(span(value));
        rest = after;
    }
    let is_status = matches!(cells.get(5), b"-" | [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9']);
    (cells.len() >= 7 && is_status).then_some(())
}

/// For short words, where a call to `memchr` costs more than it saves.
#[inline]
fn word_length(text: &[u8]) -> usize {
    text.iter().position(|byte| *byte == b' ').unwrap_or(text.len())
}

/// The text up to the quote that ends a field, and what follows the quote.
#[inline]
fn quoted(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let closes = |at: &usize| {
        let backslashes = text[..*at].iter().rev().take_while(|byte| **byte == b'\\').count();
        backslashes.is_multiple_of(2) && text.get(at + 1).is_none_or(u8::is_ascii_whitespace)
    };
    let end = memchr_iter(b'"', text).find(closes)?;
    Some((&text[..end], &text[end + 1..]))
}

#[inline]
fn vhost_and_client(opening: &[u8]) -> (&[u8], &[u8]) {
    if let Some(client) = opening.strip_suffix(b" - - ").filter(|it| memchr(b' ', it).is_none()) {
        return (&[], client);
    }
    let words = || opening.split(|byte| *byte == b' ').filter(|word| !word.is_empty());
    // The ident field is nearly always a dash, and a user's name may hold spaces.
    let ident = words().skip(1).position(|word| word == b"-");
    let place = ident.unwrap_or_else(|| words().count().saturating_sub(3));
    let first = words().next().unwrap_or_default();
    let mut halves = first.splitn(2, |byte| *byte == b':');
    let (name, port) = (halves.next().unwrap_or_default(), halves.next());
    // A forwarded address in front of the client's own has no letters, or several colons.
    let is_vhost = place == 1
        && name.iter().any(u8::is_ascii_alphabetic)
        && port.is_none_or(|port| whole(port).is_some());
    let is_forwarded = first.ends_with(b",");
    let client = if is_forwarded { first } else { words().nth(place).unwrap_or_default() };
    (if is_vhost && !is_forwarded { name } else { &[] }, client)
}

/// The method and target of a request line such as `GET /a HTTP/1.1`.
#[inline]
pub(crate) fn split_request(request: &[u8]) -> (&[u8], &[u8]) {
    let space = word_length(request);
    let target = request.get(space + 1..).unwrap_or_default();
    let version = target
        .iter()
        .rposition(|byte| *byte == b' ')
        .filter(|at| target[at + 1..].starts_with(b"HTTP/"));
    (&request[..space], target[..version.unwrap_or(target.len())].trim_ascii())
}

/// `time elapsed client result/status bytes method url user ...`
#[inline]
pub(super) fn split_squid(line: &[u8], cells: &mut Cells) -> Option<()> {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let [time, _, client, outcome, bytes, method, url] = [(); 7].map(|()| words.next());
    let (result, status) = outcome?.split_at(memchr(b'/', outcome?)?);
    whole(&status[1..]).filter(|_| status.len() == 4)?;
    cells.clear();
    for value in [time?, client?, result, &status[1..], bytes?, method?, url?, words.next()?] {
        cells.push(value);
    }
    Some(())
}

pub(super) fn is_squid(line: &[u8]) -> bool {
    let mut cells = Cells::default();
    split_squid(line, &mut cells).is_some() && is_number(cells.get(0))
}

/// The delimiter of a W3C log's records: CloudFront has tabs, and IIS has spaces.
pub(super) fn w3c_delimiter(record: Option<&[u8]>) -> Delimiter {
    let has_tabs = record.is_some_and(|line| line.contains(&b'\t'));
    if has_tabs { Delimiter::Byte(b'\t') } else { Delimiter::Blanks }
}
