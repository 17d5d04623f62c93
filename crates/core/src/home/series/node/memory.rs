//! What a home has learned, which is bounded and outlives a restart.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::pattern::Place;
use crate::home::series::habit::Habit;
use crate::home::series::{Move, REACH};
use crate::{Bytes, ObjectId, Span, Time};

const MOST_SERIES: usize = 256;
/// Over all series. A two-hour stream has about 4,000 segments of picture and sound.
const MOST_PARTS: usize = 8192;
const MOST_LEASES: usize = 65_536;
/// Requests for one episode with less than this between them are one viewing.
const SITTING: Span = Span(30 * 60_000);

/// A household's habits, its place in each series, and when what it holds expires.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    pub(super) habit: Habit,
    /// The most recently watched comes last.
    pub(super) following: Vec<Following>,
    /// By object id.
    pub(super) leases: BTreeMap<u64, Lease>,
}

/// A series that is being watched.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Following {
    pub place: Place,
    /// The time of the last request, in milliseconds.
    pub asked: u64,
    pub viewings: u64,
    /// What has been asked for of this episode.
    pub parts: Vec<Part>,
    /// When to decide next about the episodes that follow.
    pub due: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Part {
    pub id: u64,
    pub name: String,
    /// Whether its counterpart in each of the next episodes has been ordered.
    pub ordered: [bool; REACH],
}

/// When an object was last watched or wanted.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Lease {
    pub since: u64,
    /// For an episode, its series and the number of that series' viewings then.
    pub viewing: Option<(u64, u64)>,
    /// The object's size, or 0 until it arrives.
    pub size: u64,
}

impl Following {
    pub fn lease(&self, now: Time) -> Lease {
        Lease { since: now.0, viewing: Some((self.place.series, self.viewings)), size: 0 }
    }

    /// How many episodes like this one fit beside it. While its size is unknown, one is assumed to.
    pub fn room(&self, leases: &BTreeMap<u64, Lease>, capacity: Bytes) -> usize {
        let sizes = self.parts.iter().filter_map(|it| leases.get(&it.id));
        let size: Bytes = sizes.map(|it| Bytes(it.size)).sum();
        capacity.0.checked_div(size.0).map_or(1, |all| all.saturating_sub(1) as usize)
    }

    fn move_to(&self, to: Place) -> Move {
        match to.season.checked_sub(self.place.season) {
            Some(0) => Move::between(self.place.episode, to.episode),
            Some(1) if to.episode <= 1 => Move::Next,
            _ => Move::Jump,
        }
    }
}

impl Memory {
    /// Learns from a request for a part of an episode.
    pub(super) fn watch(&mut self, place: Place, id: ObjectId, name: &str, now: Time) {
        let known = self.following.iter().position(|it| it.place.series == place.series);
        let mut series = match known {
            Some(known) => self.following.remove(known),
            None => Following { place, asked: now.0, viewings: 0, parts: Vec::new(), due: None },
        };
        let pause = Span(now.0.saturating_sub(series.asked));
        if series.place != place || pause > SITTING {
            self.habit.learn(series.move_to(place), pause);
            (series.place, series.parts) = (place, Vec::new());
            series.viewings += 1;
        }
        series.asked = now.0;
        if series.parts.len() < MOST_PARTS && series.parts.iter().all(|it| it.id != id.0) {
            series.parts.push(Part { id: id.0, name: name.to_owned(), ordered: [false; REACH] });
            series.due = Some(now.0);
        }
        lend(&mut self.leases, id, series.lease(now));
        self.following.push(series);

        self.following.drain(..self.following.len().saturating_sub(MOST_SERIES));
        let mut room = MOST_PARTS;
        for series in self.following.iter_mut().rev() {
            series.parts.truncate(room);
            room -= series.parts.len();
        }
    }
}

/// Gives or renews a lease. With too many already, the object is left to be evicted in its turn.
pub(super) fn lend(leases: &mut BTreeMap<u64, Lease>, id: ObjectId, lease: Lease) {
    if let Some(old) = leases.get_mut(&id.0) {
        *old = Lease { size: old.size, ..lease };
    } else if leases.len() < MOST_LEASES {
        leases.insert(id.0, lease);
    }
}
