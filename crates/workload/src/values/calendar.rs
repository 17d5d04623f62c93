//! Takes apart a date and time written in any of the usual ways.
//!
//! One scanner covers ISO 8601, the Common Log Format, RFC 2822, `ctime` and what spreadsheets
//! write. Trying a library's patterns in turn would cost more than the rest of the line.

use super::number::whole;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Abbreviations that mean one offset, in hours. CST, IST and BST each mean several.
#[rustfmt::skip]
const ZONES: [(&str, i64); 16] = [
    ("z", 0), ("utc", 0), ("gmt", 0), ("ut", 0), ("cet", 1), ("cest", 2), ("eet", 2), ("eest", 3),
    ("jst", 9), ("est", -5), ("edt", -4), ("mst", -7), ("mdt", -6), ("pst", -8), ("pdt", -7),
    ("kst", 9),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Zone {
    Unstated,
    /// Seconds east of UTC.
    Offset(i64),
    /// A name that could mean several offsets.
    Unknown,
}

/// The parts of a date and time, not yet checked against the calendar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    pub year: u64,
    pub month: u64,
    pub day: u64,
    /// Whether the day and month were read in that order only by assumption, as in 03/04/2024.
    pub may_swap: bool,
    pub millis_of_day: u64,
    pub zone: Zone,
}

/// Whether this is a time of day with no date.
pub(crate) fn is_clock(text: &[u8]) -> bool {
    let mut scanner = Scanner(text);
    text.contains(&b':')
        && scanner.clock().and_then(|_| scanner.zone()).is_some()
        && scanner.0.is_empty()
}

impl Stamp {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut scanner = Scanner(text);
        scanner.skip(b"[ ");
        if scanner.name(&WEEKDAYS).is_some() {
            scanner.skip(b",. ");
        }
        let stamp = scanner.stamp()?;
        scanner.skip(b"] ");
        scanner.0.is_empty().then_some(stamp)
    }

    fn on(year: u64, month: u64, day: u64) -> Self {
        Self { year, month, day, may_swap: false, millis_of_day: 0, zone: Zone::Unstated }
    }
}

#[derive(Clone, Copy)]
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|it| wanted(it)).count());
        self.0 = rest;
        taken
    }

    fn skip(&mut self, bytes: &[u8]) -> &'a [u8] {
        self.take_while(|byte| bytes.contains(byte))
    }

    fn eat(&mut self, text: &[u8]) -> bool {
        let found = self.0.get(..text.len()).is_some_and(|it| it.eq_ignore_ascii_case(text));
        if found {
            self.0 = &self.0[text.len()..];
        }
        found
    }

    fn digits(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_digit)
    }

    fn small_number(&mut self) -> Option<u64> {
        whole(Some(self.digits()).filter(|digits| digits.len() <= 2)?)
    }

    /// The place, from 1, of the name that comes next, in full or cut to three letters or more.
    fn name(&mut self, names: &[&str]) -> Option<u64> {
        let mut ahead = *self;
        let word = Some(ahead.take_while(u8::is_ascii_alphabetic)).filter(|it| it.len() >= 3)?;
        let starts = |name: &&str| Scanner(name.as_bytes()).eat(word);
        let place = names.iter().position(starts)?;
        *self = ahead;
        Some(place as u64 + 1)
    }

    fn year(&mut self) -> Option<u64> {
        let digits = self.digits();
        match (digits.len(), whole(digits)?) {
            (4, year) => Some(year),
            (2, year) => Some(year + if year < 70 { 2000 } else { 1900 }),
            _ => None,
        }
    }

    fn stamp(&mut self) -> Option<Stamp> {
        let mut stamp = match self.name(&MONTHS) {
            Some(month) => {
                self.skip(b" .-/");
                let day = self.small_number()?;
                self.skip(b" ,-/");
                let mut ctime = *self;
                if let Some(millis_of_day) = ctime.clock().filter(|_| self.0[..3].contains(&b':')) {
                    let zone = ctime.zone()?;
                    ctime.skip(b" ");
                    *self = ctime;
                    return Some(Stamp {
                        millis_of_day,
                        zone,
                        ..Stamp::on(self.year()?, month, day)
                    });
                }
                Stamp::on(self.year()?, month, day)
            }
            None => self.date()?,
        };
        self.skip(b" ,:_@Tt");
        self.eat(b"at ");
        if self.0.first().is_some_and(u8::is_ascii_digit) {
            stamp.millis_of_day = self.clock()?;
        }
        stamp.zone = self.zone()?;
        Some(stamp)
    }

    /// A date that starts with a digit.
    fn date(&mut self) -> Option<Stamp> {
        let start = *self;
        let first = self.digits();
        if matches!(first.len(), 8 | 12 | 14) {
            self.0 = &start.0[8..];
            return Some(Stamp::on(
                whole(&first[..4])?,
                whole(&first[4..6])?,
                whole(&first[6..8])?,
            ));
        }
        let separator = self.skip(b"-/. ");
        let name = self.name(&MONTHS);
        let month = name.or_else(|| self.small_number())?;
        self.skip(b"-/., ");
        if first.len() == 4 {
            return Some(Stamp::on(whole(first)?, month, self.small_number()?));
        }
        let (day, before_year) = (whole(first).filter(|_| first.len() <= 2)?, self.0.len());
        let stamp = Stamp::on(self.year()?, month, day);
        match separator {
            _ if name.is_some() => Some(stamp),
            b"." | b". " => Some(stamp),
            // 24-03-04 could also start with its year.
            b"-" if before_year - self.0.len() == 2 => None,
            b"/" | b"-" => Some(Stamp { may_swap: true, ..stamp }),
            _ => None,
        }
    }

    /// Milliseconds since midnight.
    fn clock(&mut self) -> Option<u64> {
        let first = self.digits();
        let (mut hour, minute, second) = match first.len() {
            1 | 2 if self.eat(b":") => {
                let minute = self.small_number()?;
                (whole(first)?, minute, if self.eat(b":") { self.small_number()? } else { 0 })
            }
            4 | 6 => (whole(&first[..2])?, whole(&first[2..4])?, whole(&first[4..]).unwrap_or(0)),
            _ => return None,
        };
        let fraction = if self.eat(b".") || self.eat(b",") { self.digits() } else { &[] };
        let millis =
            fraction.iter().zip([100, 10, 1]).map(|(it, worth)| u64::from(it & 15) * worth);
        let mut ahead = *self;
        ahead.skip(" \u{a0}\u{202f}".as_bytes());
        for (half, hours) in [(&b"am"[..], 0), (b"a.m.", 0), (b"pm", 12), (b"p.m.", 12)] {
            if hour <= 12 && ahead.eat(half) {
                (hour, *self) = (hour % 12 + hours, ahead);
            }
        }
        // A leap second counts as the one before it.
        let seconds = hour * 3600 + minute * 60 + second.min(59);
        (hour < 24 && minute < 60 && second <= 60).then(|| seconds * 1000 + millis.sum::<u64>())
    }

    fn zone(&mut self) -> Option<Zone> {
        self.skip(b" ");
        let name = self.take_while(u8::is_ascii_alphabetic);
        let known = ZONES.iter().find(|it| name.eq_ignore_ascii_case(it.0.as_bytes()));
        let sign = match self.skip(b"+-") {
            b"+" => 1,
            b"-" => -1,
            b"" if name.is_empty() => return Some(Zone::Unstated),
            b"" if name.len() > 5 => return None,
            b"" => return Some(known.map_or(Zone::Unknown, |it| Zone::Offset(it.1 * 3600))),
            _ => return None,
        };
        let digits = self.digits();
        let (hours, minutes) = match digits.len() {
            4 => (whole(&digits[..2])?, whole(&digits[2..])?),
            1 | 2 => (whole(digits)?, if self.eat(b":") { self.small_number()? } else { 0 }),
            _ => return None,
        };
        // Go, Java and JavaScript follow the offset with the zone's name.
        self.take_while(|byte| byte.is_ascii_alphabetic() || b" [(/_)".contains(byte));
        (hours < 24 && minutes < 60)
            .then(|| Zone::Offset(sign * (hours * 3600 + minutes * 60) as i64))
    }
}
