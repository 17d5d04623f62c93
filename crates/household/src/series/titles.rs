//! Finds the show, the season and the episode in a title, in any language.

use std::sync::LazyLock;

use regex_lite::Regex;
use unicode_normalization::UnicodeNormalization;

use super::table::plain;

/// Words for a season. They matter only where a show's own name has a colon in it.
#[rustfmt::skip]
const SEASONS: [&str; 27] = [
    "season", "series", "part", "volume", "book", "collection", "saison", "partie", "staffel",
    "teil", "temporada", "parte", "stagione", "seizoen", "deel", "sezon", "sasong", "sesong",
    "sæson", "kausi", "evad", "сезон", "シーズン", "시즌", "第 季", "الموسم", "עונה",
];
/// Words for an episode, which some episodes' names begin with.
const EPISODES: [&str; 10] = [
    "episode",
    "episodio",
    "ep",
    "e",
    "folge",
    "aflevering",
    "chapter",
    "chapitre",
    "kapitel",
    "capitulo",
];

static CODE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i)(?:^|[^a-z0-9])s(\d{1,3})[ .:/]?e(\d{1,4})(?:\D|$)").expect("it is constant")
});

/// What a title says.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Title {
    pub show: String,
    pub season: u32,
    pub episode: u32,
}

/// Reads `Show: Season 2: Name (Episode 4)` in any language, `Show S02E04`, or `Episode 4`.
pub(super) fn parse(title: &str) -> Option<Title> {
    // This also turns no-break spaces, and full-width digits and marks, into plain ones.
    let title: String = title.nfkc().filter(|it| !matches!(it, '\u{200b}'..='\u{200f}')).collect();
    let title = title.trim();
    bracketed(title).or_else(|| coded(title)).or_else(|| ending(title))
}

fn bracketed(title: &str) -> Option<Title> {
    let (name, bracket) = title.strip_suffix(')')?.rsplit_once('(')?;
    let (word, episode) = numbered(bracket)?;
    let parts: Vec<&str> = name.split(':').map(str::trim).collect();
    if parts.len() == 1 && !EPISODES.contains(&&*word) {
        return None;
    }
    let is_season = |place: usize, word: &str| {
        let is_last = place + 1 == parts.len();
        match SEASONS.contains(&word) {
            // The last part is the episode's own name, which may well be "Part 2".
            true => !is_last || !word.starts_with("part"),
            false => place == 1 && !is_last && !EPISODES.contains(&word),
        }
    };
    let season = parts.iter().enumerate().skip(1).find_map(|(place, part)| {
        numbered(part).filter(|it| is_season(place, &it.0)).map(|it| (place, it.1))
    });
    let (named_by, season) = season.unwrap_or((1, 1));
    Some(Title { show: parts[..named_by].join(": "), season, episode })
}

fn coded(title: &str) -> Option<Title> {
    let found = CODE.captures(title)?;
    let show = title[..found.get(0)?.start()].trim_end_matches([' ', '-', ':', '.']).to_owned();
    Some(Title { show, season: found[1].parse().ok()?, episode: found[2].parse().ok()? })
}

fn ending(title: &str) -> Option<Title> {
    let (_, last) = title.rsplit_once([':', '/']).unwrap_or(("", title));
    numbered(last).filter(|it| EPISODES.contains(&&*it.0))?;
    bracketed(&format!("{}({last})", title.strip_suffix(last)?))
}

/// The words of a text and its one number, if it has both.
fn numbered(text: &str) -> Option<(String, u32)> {
    let mut numbers = text.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty());
    let (Some(number), None) = (numbers.next(), numbers.next()) else { return None };
    let words = plain(&text.replace(number, " "));
    (!words.is_empty() && number.len() <= 4).then_some((words, number.parse().ok()?))
}
