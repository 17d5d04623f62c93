//! Which records count, what size an object has, and what becomes of stray lines.

use crate::{assert_noted, assert_refused, load, requests};

fn log(records: &[(&str, &str)]) -> String {
    let line = |(second, (request, outcome)): (usize, &(&str, &str))| {
        format!(
            "10.0.0.{second} - - [01/Jan/1970:00:00:{second:02} +0000] \"{request}\" {outcome}\n"
        )
    };
    records.iter().enumerate().map(line).collect()
}

#[test]
fn only_gets_that_a_cache_could_answer_count() {
    let log = log(&[
        ("GET /a HTTP/1.1", "200 9"),
        ("HEAD /a HTTP/1.1", "200 0"),
        ("POST /a HTTP/1.1", "200 99"),
        ("GET /a HTTP/1.1", "500 99"),
        ("GET /gone HTTP/1.1", "404 5"),
        ("\\x16\\x03\\x01", "400 150"),
        ("-", "408 -"),
        ("GET /with space", "200 1"),
    ]);
    let trace = load(&log, "").unwrap();
    assert_eq!(requests(&trace), ["0,/a,9", "7,/with space,1"]);
    assert_eq!((trace.summary().ignored_records, trace.summary().skipped_lines), (6, 0));
    assert_eq!(requests(&load(&log, "statuses = [404]").unwrap()), ["4,/gone,5"]);
    assert_refused(load(&log, "statuses = [410]"), &["no requests", "workload.statuses"]);
}

#[test]
fn a_304_a_206_or_a_dash_does_not_shrink_an_object() {
    let outcomes = ["304 0", "206 100", "200 5000", "200 -", "304 9999", "206 1"];
    let trace = load(log(&outcomes.map(|it| ("GET /a HTTP/1.1", it))), "").unwrap();
    assert_eq!((trace.summary().requests, trace.summary().bytes.0), (6, 30_000));
}

#[test]
fn sizes_on_either_side_of_four_gibibytes_are_told_apart() {
    let sizes = [4_294_967_294_u64, 4_294_967_295, 4_294_967_296, 9_000_000_000, 4_294_967_294];
    let rows: String = sizes.iter().map(|size| format!("1,a,{size}\n")).collect();
    assert_eq!(
        load(format!("time,id,size\n{rows}"), "").unwrap().summary().bytes.0,
        45_000_000_000
    );
}

#[test]
fn a_range_shows_more_of_an_object_than_was_sent() {
    let table = "time,url,status,bytes,content_range\n\
                 1,/a,206,10,bytes 0-9/700\n2,/b,206,10,bytes 20-29/*\n3,/c,206,10,49\n";
    assert_eq!(requests(&load(table, "").unwrap()), ["1,/a,700", "2,/b,30", "3,/c,50"]);
}

#[test]
fn missing_sizes_are_made_up_the_same_each_time_and_said_to_be() {
    let (one, other) =
        (load("time,url\n1,a\n2,b\n", "").unwrap(), load("time,url\n1,b\n", "").unwrap());
    assert_eq!(one.find("b"), other.find("b"));
    assert_ne!(one.find("a").unwrap().size, one.find("b").unwrap().size);
    assert_noted(&one, &["made up"]);

    let some = load("time,url,size\n1,a,1\n1,b,5\n1,c,90\n1,d,NA\n", "").unwrap();
    assert_eq!(some.find("d").unwrap().size.0, 5);
    assert_noted(&some, &["made up for 1 object", "median"]);
}

#[test]
fn query_strings_are_kept_or_dropped() {
    let log = log(&[("GET /a?v=1 HTTP/1.1", "200 9"), ("GET /a?v=2 HTTP/1.1", "200 9")]);
    assert_eq!(load(&log, "").unwrap().summary().objects, 2);
    assert_eq!(requests(&load(&log, "query = 'drop'").unwrap()), ["0,/a,9", "1,/a,9"]);
}

#[test]
fn unsorted_rows_are_sorted_and_ties_keep_their_order() {
    let trace = load("time,url,size\n9,c,1\n2.5,b,1\n9,a,1\n", "").unwrap();
    assert_eq!(requests(&trace), ["2.500,b,1", "9,c,1", "9,a,1"]);
}

#[test]
fn strays_are_counted_shown_by_line_and_harm_no_other_row() {
    let good = "7,ok,1,eu\n";
    let strays = ["1,\"open,1,eu", "2,a,b,3,eu", "3,cut,4", "soon,a,1,eu", "5,a,-1,eu", "6,,1,eu"];
    let rows: String = strays.iter().map(|stray| format!("{stray}\n{good}")).collect();
    let trace = load(format!("timestamp,object,size,region\n{rows}8,\"x\",1,eu\n"), "").unwrap();
    assert_eq!((trace.summary().requests, trace.summary().skipped_lines), (7, 6));
    assert_noted(&trace, &["line 2:", "4 fields"]);
    assert_noted(&trace, &["line 8:", "\"soon\" is not a time"]);
    assert_noted(&trace, &["6 unreadable lines"]);
}

#[test]
fn lines_are_numbered_past_a_value_that_spans_several() {
    let trace = load("time,url\n1,\"a\r\nb\nc\"\nbad,x\n2,y\n", "").unwrap();
    assert!(trace.find("a\r\nb\nc").is_some());
    assert_noted(&trace, &["line 5:"]);
}

#[test]
fn a_file_that_is_mostly_unreadable_is_refused() {
    let log = log(&[("GET /a HTTP/1.1", "200 9")]) + &"not a log line\n".repeat(20);
    assert_refused(load(log, ""), &["mostly unreadable", "20 of 21", "line 2"]);
}

#[test]
fn joined_files_may_repeat_or_change_their_header() {
    let text = "time,url,size\n1,a,5\n\u{feff}time,url,size\n2,b,6\nsize,url,time\n7,c,3\n";
    let trace = load(text, "").unwrap();
    assert_eq!(requests(&trace), ["1,a,5", "2,b,6", "3,c,7"]);
    assert_eq!(trace.summary().skipped_lines, 0);
}

#[test]
fn a_window_leaves_other_times_out() {
    let table = "time,url,size,site\n86399,a,1,x\n86400,b,1,y\n90000,c,1,z\n";
    let trace = load(table, "from = 1970-01-02\nuntil = 90000").unwrap();
    assert_eq!(
        (requests(&trace), trace.regions()),
        (vec!["86400,b,1".to_owned()], &["y".to_owned()][..])
    );
    assert_refused(load(table, "from = '1999-01-01'"), &["no requests", "workload.from"]);
    assert_refused(load(table, "until = 2024"), &["workload.until"]);
    assert_refused(load(table, "from = 20240501"), &["workload.from", "2024-05-01"]);
}
