//! Lays a log out in days, splits them, and draws the household's requests.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use serde::Serialize;
use tiercast_core::home::routine::{Day, Hour, Topic};
use tiercast_core::{Slot, Span};
use tiercast_workload::{Error, excerpt, show_time};

use super::mapping::Shares;
use super::{Log, Mapping, Settings};

/// More days than this with no activity are a gap in the log, not an absence from home.
const LONGEST_ABSENCE: u64 = 7;
const MOST_DAYS: usize = 3660;

/// How many days train, validate and test, in that order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Split {
    /// The first days.
    pub training: usize,
    /// The days that choose a threshold or end training.
    pub validation: usize,
    /// The last days, which are scored.
    pub test: usize,
}

impl Split {
    /// The days before the test.
    pub(super) fn known(self) -> usize {
        self.training + self.validation
    }
}

/// One activity of a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Activity {
    /// Its name as the log spells it.
    pub activity: String,
    /// How often it starts.
    pub occurrences: u64,
    /// The chance of each request that it leads to.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub requests: BTreeMap<Topic, f64>,
}

/// How a log was read.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    /// The file.
    pub file: String,
    /// `intervals`, `casas` or `csv`.
    pub layout: &'static str,
    /// The first day.
    pub first_day: String,
    /// The last day.
    pub last_day: String,
    /// The days that are used.
    pub days: Split,
    /// The days in long gaps, which are not.
    pub days_left_out: u64,
    /// The occurrences of all activities.
    pub occurrences: usize,
    /// The lines that could not be read.
    pub skipped_lines: usize,
    /// The number of the first of them.
    pub first_skipped_line: Option<u64>,
    /// The activities that lead to requests, commonest first.
    pub mapped: Vec<Activity>,
    /// Those that lead to none.
    pub unmapped: Vec<Activity>,
}

/// A log made ready for the experiment.
#[derive(Debug)]
pub struct Household {
    /// What was found in the log.
    pub summary: Summary,
    /// The number of each day that is used.
    pub(super) days: Vec<u64>,
    /// The day's place, the hour and the shares of each occurrence that leads to a request.
    occurrences: Vec<(usize, usize, Shares)>,
}

impl Household {
    /// Refuses a log that is too short or too long, or in which nothing leads to a request.
    pub fn new(log: &Log, mapping: &Mapping, settings: &Settings) -> Result<Self, Error> {
        let refuse = |problem: String| Error::Content { place: log.file.clone(), problem };
        let shares: Vec<_> = log.activities.iter().map(|it| mapping.shares(it)).collect();
        let (mut days, mut occurrences) = (Vec::new(), Vec::new());
        for (time, activity) in &log.occurrences {
            let hour = Hour::of(*time);
            let last = days.last().filter(|last| hour.day() - *last <= LONGEST_ABSENCE + 1);
            days.extend(last.map_or(hour.day(), |last| last + 1)..=hour.day());
            occurrences.extend(shares[*activity].map(|it| (days.len() - 1, hour.of_day(), it)));
        }
        let (mapped, unmapped): (Vec<_>, Vec<_>) =
            activities(log, &shares).into_iter().partition(|it| !it.requests.is_empty());
        if mapped.is_empty() {
            let names: Vec<_> = unmapped.iter().take(20).map(|it| excerpt(&it.activity)).collect();
            return Err(refuse(format!(
                "no activity leads to a request; give --mapping a table for {}",
                names.join(", ")
            )));
        }
        let split = split(days.len(), settings).map_err(refuse)?;
        let (first, last) = (days[0], days[days.len() - 1]);
        let summary = Summary {
            file: log.file.clone(),
            layout: log.layout,
            first_day: date(first),
            last_day: date(last),
            days: split,
            days_left_out: last - first + 1 - days.len() as u64,
            occurrences: log.occurrences.len(),
            skipped_lines: log.skipped.len(),
            first_skipped_line: log.skipped.first().copied(),
            mapped,
            unmapped,
        };
        Ok(Self { summary, days, occurrences })
    }

    /// One draw for each occurrence, in the hour in which it starts.
    pub(super) fn requests(&self, seed: u64) -> Vec<Day> {
        let mut rng = Pcg64::seed_from_u64(seed);
        let mut days = vec![Day::default(); self.days.len()];
        for (day, hour, shares) in &self.occurrences {
            if let Some(topic) = shares.draw(&mut rng) {
                days[*day][*hour][topic] = true;
            }
        }
        days
    }
}

fn date(day: u64) -> String {
    show_time(Slot(day).start(Span::DAY)).chars().take_while(|it| *it != 'T').collect()
}

fn activities(log: &Log, shares: &[Option<Shares>]) -> Vec<Activity> {
    let describe = |(name, shares): (&String, &Option<Shares>)| {
        let requests = Topic::ALL.iter().copied().zip(shares.iter().flat_map(|it| it.0));
        let requests = requests.filter(|it| it.1 > 0.0).collect();
        Activity { activity: name.clone(), occurrences: 0, requests }
    };
    let mut activities: Vec<Activity> = log.activities.iter().zip(shares).map(describe).collect();
    log.occurrences.iter().for_each(|it| activities[it.1].occurrences += 1);
    activities.retain(|it| it.occurrences > 0);
    activities.sort_by_key(|it| Reverse(it.occurrences));
    activities
}

fn split(days: usize, settings: &Settings) -> Result<Split, String> {
    let part = |share: f64| ((days as f64 * share).round() as usize).max(1);
    let (validation, test) = (part(settings.validation), part(settings.test));
    match days.saturating_sub(validation + test) {
        0 => Err(format!(
            "the log has too few days ({days}): it needs {test} to test on, {validation} to \
             validate on, and at least 1 to train on"
        )),
        _ if days > MOST_DAYS => Err(format!("the log has {days} days; the limit is {MOST_DAYS}")),
        training => Ok(Split { training, validation, test }),
    }
}
