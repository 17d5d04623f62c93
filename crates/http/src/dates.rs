//! Dates in fields (RFC 9110, section 5.6.7).

use std::time::{Duration, UNIX_EPOCH};

use http::{HeaderMap, HeaderName, HeaderValue};

const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The last moment of the year 9999, which is as far as the format goes.
const LAST: u64 = 253_402_300_799_999;

/// The value of a `Date` field.
pub fn date(now: u64) -> HeaderValue {
    let text = httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_millis(now.min(LAST)));
    HeaderValue::try_from(text).expect("a date is plain ASCII")
}

/// The time in the first line of a field, if that is a valid date.
pub(crate) fn time_in(headers: &HeaderMap, name: HeaderName) -> Option<u64> {
    parse(headers.get(name)?)
}

/// Reads any of the three formats, in any case (section 4.2), even with the wrong day of the week.
pub(crate) fn parse(field: &HeaderValue) -> Option<u64> {
    let text = field.to_str().ok()?.trim();
    exactly(text).or_else(|| {
        let text = capitalised(text).replace("Gmt", "GMT");
        let (day, rest) = text.split_at(text.find([',', ' '])?);
        let spelt = |name: &'static str| if day.len() == 3 { &name[..3] } else { name };
        let days = WEEKDAYS.map(spelt);
        days.contains(&day).then(|| days.iter().find_map(|day| exactly(&format!("{day}{rest}"))))?
    })
}

fn exactly(text: &str) -> Option<u64> {
    let since = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(since.as_secs() * 1000)
}

fn capitalised(text: &str) -> String {
    let mut in_word = false;
    let recase = |letter: char| {
        let follows = std::mem::replace(&mut in_word, letter.is_ascii_alphabetic());
        if follows { letter.to_ascii_lowercase() } else { letter.to_ascii_uppercase() }
    };
    text.chars().map(recase).collect()
}
