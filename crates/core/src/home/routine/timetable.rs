//! A home node's routine: which of its requests recur, and which to fetch now for the coming hour.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Hour, Routine, Scoring};
use crate::home::series::Outlook;
use crate::{Bytes, ObjectId, Span, Time};

/// How long before its hour an object is fetched. News and traffic do not keep for longer.
const LEAD: Span = Span(10 * 60_000);
/// The most objects that are remembered in case they are asked for on a second day.
const MOST_SEEN: usize = 16_384;
/// The most objects that one hour teaches about, so that a stream's segments cannot crowd out habits.
const MOST_IN_AN_HOUR: usize = 64;

/// What is known of an object that has been asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Seen {
    last: Hour,
    size: u64,
    /// Whether it has been asked for on more than one day.
    recurs: bool,
    /// The last hour for which it was ordered.
    ordered: Hour,
}

/// A [`Routine`] of objects by name, driven by the household's own clock. It is bounded, and can
/// be stored for a restart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timetable {
    routine: Routine<String>,
    /// By object id.
    seen: BTreeMap<u64, Seen>,
    /// The hour under way, and the recurring objects asked for in it.
    hour: Option<Hour>,
    asked: Vec<String>,
}

impl Timetable {
    /// The household has asked for an object that a cache may keep.
    pub fn request(&mut self, name: &str, size: Bytes, local: Time) {
        let hour = self.advance(local);
        let new = Seen { last: hour, size: size.0, recurs: false, ordered: Hour(0) };
        let seen = self.seen.entry(ObjectId::of(name).0).or_insert(new);
        let recurs = seen.recurs || seen.last.day() != hour.day();
        *seen = Seen { recurs, ordered: seen.ordered.max(hour), ..new };
        if recurs && self.asked.len() < MOST_IN_AN_HOUR && self.asked.iter().all(|it| it != name) {
            self.asked.push(name.to_owned());
        }
        if self.seen.len() > MOST_SEEN {
            self.forget_half();
        }
    }

    /// The objects to fetch now, likeliest first, each once for an hour. Call it every few minutes:
    /// an hour without a call counts as one that the node did not see.
    ///
    /// On a parent that is busier than usual, an object must be likelier by as much as its transfer
    /// is dearer.
    pub fn plan(&mut self, local: Time, scoring: &Scoring, outlook: &Outlook) -> Vec<String> {
        let transfer = |outlook: &Outlook| (1.0 - outlook.now()).ln();
        let price = (transfer(outlook) / transfer(&Outlook::new(&[]))).max(1.0);
        let now = self.advance(local);
        let hour = Hour::of(Time(local.0.saturating_add(LEAD.0)));
        let so_far = (hour > now).then(|| {
            let mut routine = self.routine.clone();
            routine.observe(now, &self.asked);
            routine
        });
        let mut chances: Vec<_> = so_far.as_ref().unwrap_or(&self.routine).chances(hour).collect();
        chances.sort_by(|a, b| b.1.total_cmp(&a.1));
        let order = |(name, chance): (&String, f64)| {
            let seen = self.seen.get_mut(&ObjectId::of(name).0).filter(|it| it.ordered < hour)?;
            scoring.is_worth(chance / price, Bytes(seen.size)).then(|| {
                seen.ordered = hour;
                name.clone()
            })
        };
        chances.into_iter().filter_map(order).collect()
    }

    /// Closes the hour under way if `local` is past it. A clock that was set back prolongs it,
    /// unless it went back by more than a day.
    fn advance(&mut self, local: Time) -> Hour {
        let now = Hour::of(local);
        match self.hour {
            Some(hour) if hour >= now && hour.day() <= now.day() + 1 => return hour,
            Some(hour) if hour < now => self.routine.observe(hour, &self.asked),
            _ => self.seen.values_mut().for_each(|it| it.ordered = Hour(0)),
        }
        self.asked.clear();
        *self.hour.insert(now)
    }

    /// Keeps what recurs before what does not, and otherwise the latest.
    fn forget_half(&mut self) {
        let mut seen: Vec<(u64, Seen)> = std::mem::take(&mut self.seen).into_iter().collect();
        seen.sort_by_key(|(_, it)| (it.recurs, it.last));
        self.seen.extend(seen.drain(MOST_SEEN / 2..));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: u64 = 60_000;

    /// Plans every five minutes of these days, while the household asks for `/news` at 07:30 and
    /// for something new at 12:00. Returns the orders, each with its day and minute.
    fn live(timetable: &mut Timetable, days: std::ops::Range<u64>, load: f64) -> Vec<(u64, u64)> {
        let mut orders = Vec::new();
        for (day, minute) in days.flat_map(|day| (0..1440).step_by(5).map(move |it| (day, it))) {
            let now = Time(day * Span::DAY.0 + minute * MINUTE);
            match minute {
                450 => timetable.request("/news", Bytes(10_000_000), now),
                720 => timetable.request(&format!("/once/{day}"), Bytes(10_000_000), now),
                _ => {}
            }
            for name in timetable.plan(now, &Scoring::default(), &Outlook::new(&[load])) {
                assert_eq!(name, "/news");
                orders.push((day, minute));
            }
        }
        orders
    }

    #[test]
    fn the_morning_news_is_fetched_once_just_before_its_hour_from_the_third_day() {
        let orders = live(&mut Timetable::default(), 1..7, 0.2);
        assert_eq!(orders, [3, 4, 5, 6].map(|day| (day, 6 * 60 + 50)));
    }

    #[test]
    fn nothing_is_fetched_from_a_parent_near_its_limit() {
        assert_eq!(live(&mut Timetable::default(), 1..7, 0.95), []);
    }

    #[test]
    fn a_habit_outlives_a_flood_of_names_a_long_absence_and_a_clock_set_back() {
        let mut timetable = Timetable::default();
        live(&mut timetable, 100..107, 0.2);
        for number in 0..2 * MOST_SEEN {
            timetable.request(&number.to_string(), Bytes(1), Time(107 * Span::DAY.0));
        }
        assert!(timetable.seen.len() <= MOST_SEEN);
        assert_eq!(live(&mut timetable, 400..401, 0.2), [(400, 410)]);
        assert_eq!(live(&mut timetable, 1..2, 0.2), [(1, 410)]);
    }
}
