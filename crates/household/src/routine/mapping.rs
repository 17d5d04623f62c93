//! The table that says which request an activity leads to.

use std::path::Path;

use rand::Rng;
use tiercast_core::home::routine::{Topic, Topics};
use tiercast_workload::{Error, Separator, Sheet};

const MOST_ROWS: usize = 10_000;
/// Shares that were rounded, such as three of 0.334, may add up to this.
const ALL_OF_IT: f64 = 1.011;

/// The chance of each request when an activity starts. What is left of 1 is the chance of none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shares(pub Topics<f64>);

impl Shares {
    pub fn draw(self, rng: &mut impl Rng) -> Option<usize> {
        let mut left: f64 = rng.random();
        self.0.iter().position(|share| {
            left -= share;
            left < 0.0
        })
    }
}

/// Words that an activity's name must all have. One that ends in `*` is the start of a word.
#[derive(Debug)]
struct Pattern {
    words: Vec<String>,
    /// Whether the name may have no other words, which a leading `=` asks for.
    is_whole: bool,
}

impl Pattern {
    fn new(text: &str) -> Self {
        Self { words: words(text), is_whole: text.trim_start().starts_with('=') }
    }

    fn fits(&self, name: &[String]) -> bool {
        let is_there = |word: &String| match word.strip_suffix('*') {
            Some(stem) => name.iter().any(|it| it.starts_with(stem)),
            None => name.contains(word),
        };
        self.words.iter().all(is_there) && (!self.is_whole || name.len() == self.words.len())
    }
}

/// The words of a name in lower case, however it joins them: `R1_wakeUp` is r, 1, wake and up.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in name.chars() {
        let is_part = letter.is_alphanumeric() || letter == '*';
        let starts = (last.is_lowercase() && letter.is_uppercase())
            || (letter != '*' && last.is_numeric() != letter.is_numeric());
        if starts || !is_part {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase().filter(|_| is_part));
        last = letter;
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// Rows of patterns and shares. The first row that fits an activity is its row.
#[derive(Debug)]
pub struct Mapping(Vec<(Vec<Pattern>, Shares)>);

impl Mapping {
    /// The published table, as the file that [`Self::read`] would make it from.
    pub const USUAL: &str = include_str!("mapping.csv");

    /// Reads a table like [`Self::USUAL`], or takes that one.
    pub fn read(path: Option<&Path>) -> Result<Self, Error> {
        match path {
            Some(path) => Sheet::open(path, None, Self::parse),
            None => Self::parse(&mut Sheet::of_text("the usual mapping", Self::USUAL)),
        }
    }

    /// The shares of an activity that leads to any request.
    pub(super) fn shares(&self, activity: &str) -> Option<Shares> {
        let name = words(activity);
        let row = self.0.iter().find(|row| row.0.iter().any(|pattern| pattern.fits(&name)))?;
        Some(row.1).filter(|shares| shares.0.iter().any(|it| *it > 0.0))
    }

    pub(super) fn parse(sheet: &mut Sheet<'_>) -> Result<Self, Error> {
        let (separator, topics) = header(sheet)?;
        let mut rows = Vec::new();
        while let Some(line) = sheet.next_line()? {
            if rows.len() == MOST_ROWS {
                return Err(sheet.fault(format!("a mapping may have {MOST_ROWS} rows")));
            }
            rows.push(
                row(&separator.split(&line), separator, &topics).map_err(|it| sheet.fault(it))?,
            );
        }
        Ok(Self(rows))
    }
}

/// Reads up to the header, and returns the topic of each column after the first.
fn header(sheet: &mut Sheet<'_>) -> Result<(Separator, Vec<Topic>), Error> {
    while let Some(line) = sheet.next_line()? {
        for separator in Separator::USUAL {
            if let [first, names @ ..] = &separator.split(&line)[..]
                && first.eq_ignore_ascii_case("activity")
                && !names.is_empty()
            {
                let topics: Result<_, _> = names.iter().map(|it| it.parse()).collect();
                return Ok((separator, topics.map_err(|it| sheet.fault(it))?));
            }
        }
    }
    let wanted = Mapping::USUAL.lines().next().unwrap_or_default();
    Err(sheet.refusal(format!("a mapping needs a header like {wanted}; see --show-mapping")))
}

fn row(
    cells: &[String],
    separator: Separator,
    topics: &[Topic],
) -> Result<(Vec<Pattern>, Shares), String> {
    let (names, cells) = cells.split_first().ok_or("the row is empty")?;
    let patterns: Vec<Pattern> = names.split('|').map(Pattern::new).collect();
    if patterns.iter().any(|it| it.words.is_empty()) {
        return Err(format!("{names:?} has no words for an activity to match"));
    }
    if cells.len() > topics.len() {
        return Err(format!("there are {} shares for {} requests", cells.len(), topics.len()));
    }
    let mut shares = Topics::default();
    for (cell, topic) in cells.iter().zip(topics).filter(|it| !it.0.is_empty()) {
        let (number, whole) = cell.strip_suffix('%').map_or((&**cell, 1.0), |it| (it, 100.0));
        let number = separator.number(number.trim());
        shares[*topic as usize] +=
            number.ok_or(format!("{cell:?} is not a share; write it like 0.3 or 30%"))? / whole;
    }
    match shares.iter().sum::<f64>() {
        sum if sum > ALL_OF_IT => Err(format!("the shares add up to {sum}, which is more than 1")),
        _ => Ok((patterns, Shares(shares))),
    }
}
