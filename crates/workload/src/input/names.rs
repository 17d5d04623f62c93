//! What the names of files say: their order, their site, and whether they fit a pattern.

use std::cmp::Reverse;
use std::path::Path;

use rustc_hash::FxHashMap;

/// Whether `text` fits `pattern`, in which `*` stands for any characters.
pub(crate) fn matches_pattern(pattern: &str, text: &str) -> bool {
    let Some((opening, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, closing) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(opening).and_then(|text| text.strip_suffix(closing));
    middle.split('*').fold(between, |text, piece| Some(text?.split_once(piece)?.1)).is_some()
}

pub(super) fn without_compression(name: &str) -> &str {
    match name.rsplit_once('.') {
        Some((stem, end)) if ["gz", "zst", "zstd"].contains(&&*end.to_ascii_lowercase()) => stem,
        _ => name,
    }
}

/// Sorts `part2` before `part10`, and a rotated set from its oldest file to the live one, so that
/// requests with equal times come out in the order they were written.
pub(super) fn reading_order(name: &str) -> impl Ord + use<> {
    let name = without_compression(name);
    let (base, age) = match name.to_ascii_lowercase().rfind("log") {
        Some(at) if name[at + 3..].bytes().all(|it| b"0123456789.-".contains(&it)) => {
            let (base, suffix) = name.split_at(at + 3);
            let rotation = suffix.strip_prefix('.').and_then(|it| it.parse::<u16>().ok());
            (base, (suffix.is_empty(), Reverse(rotation), suffix.to_owned()))
        }
        _ => (name, Default::default()),
    };
    let pieces = base.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let pieces = pieces.map(|it| (if it[0].is_ascii_digit() { it.len() } else { 0 }, it.to_vec()));
    (pieces.collect::<Vec<_>>(), age)
}

/// The site that each file comes from: its name without extension or rotation, or its folder's
/// name when files in different folders have the same name.
pub(crate) fn site_names(files: &[&Path]) -> Vec<String> {
    let text = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let stems: Vec<String> = files.iter().map(|file| stem(&text(file)).to_owned()).collect();
    let mut folders = FxHashMap::default();
    let mut placed = stems.iter().zip(files.iter().map(|file| file.parent()));
    if placed.all(|(stem, folder)| *folders.entry(stem).or_insert(folder) == folder) {
        return stems;
    }
    // The part of the folders' paths that tells them apart.
    let parts = |file: &Path| -> Vec<String> {
        file.parent().into_iter().flatten().map(|it| it.to_string_lossy().into_owned()).collect()
    };
    let paths: Vec<Vec<String>> = files.iter().map(|file| parts(file)).collect();
    let shortest = paths.iter().map(Vec::len).min().unwrap_or(0).saturating_sub(1);
    let same_at = |at: &usize| paths.iter().all(|path| path[*at] == paths[0][*at]);
    let leading = (0..shortest).take_while(same_at).count();
    let same_from_end = |back: &usize| {
        paths.iter().all(|path| path[path.len() - 1 - back] == paths[0][paths[0].len() - 1 - back])
    };
    let trailing = (0..shortest - leading).take_while(same_from_end).count();
    paths.iter().map(|path| path[leading..path.len() - trailing].join("-")).collect()
}

fn stem(name: &str) -> &str {
    let name = without_compression(name);
    let lower = name.to_ascii_lowercase();
    let ends_word = |at: &usize| !lower[at + 4..].starts_with(char::is_alphabetic);
    let log = lower.match_indices(".log").map(|(at, _)| at).find(ends_word);
    let unrotated = name.trim_end_matches(|it: char| it.is_ascii_digit()).strip_suffix('.');
    let extension = unrotated.unwrap_or(name).rfind('.');
    let stem = &name[..log.or(extension).filter(|at| *at > 0).unwrap_or(name.len())];
    let access = [".access", "-access", "_access"].iter().find_map(|it| stem.strip_suffix(it));
    access.unwrap_or(stem)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rotated_and_numbered_files_sort_oldest_first() {
        for expected in [
            ["access.log.10.gz", "access.log.2.gz", "access.log.1", "access.log"],
            ["a.log-20240130.gz", "a.log-20240131", "a.log", "b.log.1"],
            ["part1.txt", "part2.txt", "part10.txt", "rest.txt"],
        ] {
            let mut names = expected;
            names.reverse();
            names.sort_by_key(|name| reading_order(name));
            assert_eq!(names, expected);
        }
    }

    #[test]
    fn a_site_is_named_by_its_file_or_else_its_folder() {
        let sites = |files: &[&str]| site_names(&files.iter().map(Path::new).collect::<Vec<_>>());
        assert_eq!(
            sites(&["/l/ams.log.2.gz", "/l/ams.access.log", "/l/edge.1.log", "/l/fra.csv.1"]),
            ["ams", "ams", "edge.1", "fra"]
        );
        assert_eq!(sites(&["/l/ams/nginx/a.log", "/l/fra/nginx/a.log.1"]), ["ams", "fra"]);
    }

    #[test]
    fn a_star_stands_for_any_characters() {
        assert!(matches_pattern("a*.log*", "access.log") && matches_pattern("*", ""));
        assert!(!matches_pattern("ab*bc", "abc") && !matches_pattern("a*x*c", "abc"));
    }
}
