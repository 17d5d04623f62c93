//! Input past a limit is refused, with the place and the way out.

use tiercast_core::Span;
use tiercast_workload::limits;

use crate::{assert_noted, assert_refused, load};

#[test]
fn a_line_of_the_greatest_length_is_read_and_a_longer_one_is_not() {
    let table = |length| format!("time,url\n1,a\n2,{}\n", "x".repeat(length - 2));
    assert_eq!(load(table(limits::LINE_BYTES), "").unwrap().summary().requests, 2);
    assert_refused(load(table(limits::LINE_BYTES + 1), ""), &["line 3", "1048576 bytes"]);
}

#[test]
fn too_many_objects() {
    let table = "time,url\n1,a\n2,b\n3,c\n";
    assert!(load(table, "max_objects = 3").is_ok());
    assert_refused(load(table, "max_objects = 2"), &["limit of 2", "workload.max_objects"]);
}

#[test]
fn too_many_regions() {
    let table = |count| {
        (0..count).fold("time,url,region\n".to_owned(), |all, it| all + &format!("1,a,r{it}\n"))
    };
    assert_eq!(load(table(limits::REGIONS), "").unwrap().regions().len(), limits::REGIONS);
    assert_refused(load(table(limits::REGIONS + 1), ""), &["line 4098", "workload.region_map"]);
}

#[test]
fn one_time_in_the_year_9999_does_not_make_millions_of_slots() {
    for stray in ["253402300799", "9999-12-31T23:59:59Z"] {
        let rows: String = (0..500).map(|it| format!("{},a\n", 1_700_000_000 + it * 600)).collect();
        let table = format!("time,url\n{stray},a\n{rows}");
        let trace = load(&table, "").unwrap();
        assert_noted(&trace, &["far from the rest", "line 2"]);
        for slot in [None, Some(Span::DAY)] {
            assert_refused(trace.timeline(slot, 0.7), &["9999-12-31", "line 2", "workload.until"]);
        }
        assert!(load(&table, "until = '2100-01-01'").unwrap().timeline(None, 0.7).is_ok());
    }
}

#[test]
fn a_hopeless_file_is_not_read_to_its_end() {
    let table = format!("time,url\n1,a\n{}", "x,y\n".repeat(300_000));
    assert_refused(load(table, ""), &["100,000 of 100,001 lines"]);
}
