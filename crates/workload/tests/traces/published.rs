//! Real files, as their authors published them.

use tiercast_core::Span;
use tiercast_test_support::shared;
use tiercast_workload::Output;

use crate::{assert_noted, assert_refused, load_from};

#[test]
fn movielens_spans_22_years_in_a_few_hundred_slots() {
    let Some(formats) = shared("data/formats") else { return };
    let trace = load_from(&formats, "trace = 'ml-latest-small'").unwrap();
    assert_eq!((trace.summary().requests, trace.summary().objects), (100_836, 9724));
    assert_eq!(trace.profile().unwrap().top_objects[0].name, "Forrest Gump (1994)");
    let timeline = trace.timeline(None, 0.7).unwrap();
    assert!(timeline.slots.len() <= 300 && timeline.slots.len() - timeline.first_measured >= 24);
}

#[test]
fn unsorted_ratings_have_the_slots_of_their_sorted_copy() {
    let Some(data) = shared("data") else { return };
    let [raw, sorted] = ["formats/movietweetings/ratings.dat", "traces/movietweetings.csv.gz"]
        .map(|path| load_from(&data, &format!("trace = '{path}'")).unwrap());
    let timeline = sorted.timeline(Some(Span::DAY), 0.7).unwrap();
    assert_eq!(timeline.measured, 8992 + 2450 + 18_507);
    assert_eq!(raw.timeline(Some(Span::DAY), 0.7).unwrap(), timeline);
    assert_eq!(raw.summary().objects, sorted.summary().objects);
}

#[test]
fn a_package_mirror_needs_only_its_object_named() {
    let Some(formats) = shared("data/formats") else { return };
    assert_refused(
        load_from(&formats, "trace = 'cran-raw.csv'"),
        &["columns.object", "\"package\""],
    );
    let keys = "trace = 'cran-raw.csv'\ncolumns.object = ['package', 'version']\nregion_map = 'continents'";
    let trace = load_from(&formats, keys).unwrap();
    assert_eq!((trace.summary().requests, trace.summary().skipped_lines), (3000, 0));
    assert!(trace.find("latticeExtra/0.6-26").is_some() && trace.regions().len() <= 7);
}

#[test]
fn an_nginx_log_with_stray_lines() {
    let Some(formats) = shared("data/formats") else { return };
    let trace = load_from(&formats, "trace = 'nginx/access.log.1'").unwrap();
    let summary = trace.summary();
    assert_eq!((summary.requests + summary.ignored_records, summary.skipped_lines), (760, 146));
    assert_noted(&trace, &["line 8:"]);
}

#[test]
fn oracle_general_is_written_back_byte_for_byte() {
    let Some(path) = shared("data/formats/cloudPhysicsIO.oracleGeneral.bin") else { return };
    let trace = load_from(&path, &format!("trace = {path:?}")).unwrap();
    assert_eq!((trace.summary().requests, trace.summary().objects), (113_872, 48_974));
    let mut written = Vec::new();
    trace.write(Output::OracleGeneral, &mut written, "memory").unwrap();
    assert!(written == std::fs::read(path).unwrap());
}
