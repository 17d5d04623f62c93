//! Files as people save them give the clean file's result, or name the key that settles them.

use crate::{assert_noted, assert_refused, load, plain, requests};

const CLEAN: &str = "timestamp,object,size,region\n\
                     1709546400,café,1234567,Zürich\n1710496801,b,12,Zürich\n1710496802,b,12,oslo\n";

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn each_way_of_saving_gives_the_clean_result() {
    let marked = format!("\u{feff}{CLEAN}");
    let each_line =
        |change: fn(&str) -> String| CLEAN.lines().map(|it| change(it) + "\n").collect::<String>();
    let texts = [
        marked.clone(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n \n,,,\n"),
        CLEAN.replace(',', ";").replace("1234567", "1.234.567"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.replace("1234567", "\"1,234,567\""),
        CLEAN.replace("timestamp,object,size,region", "Time Stamp,OBJECT,Size (bytes),Region"),
        CLEAN.replace("é", "e\u{301}").replacen('ü', "u\u{308}", 1),
        CLEAN.replace("00,c", "00000,c").replace("01,b", "01000,b").replace("02,b", "02000,b"),
        format!("Requests by date and path\nExported,2024-05-01,,\n\n{CLEAN}"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("```csv\n{CLEAN}```"),
        format!("{}{CLEAN}", "\0".repeat(20_000)),
        each_line(|line| format!("{line},")),
        each_line(|line| format!("\"{}\"", line.replace(',', "\",\""))),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
    ];
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|letter| letter as u8).collect(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let trace = load(&bytes, "").unwrap();
        let read = (plain(&trace), trace.summary().skipped_lines);
        assert_eq!(read, (CLEAN.to_owned(), 0), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_code_page_that_cannot_be_guessed_must_be_named() {
    let cyrillic = b"time,url,size,region\n1,a,1,\xcc\xee\xf1\xea\xe2\xe0\n";
    assert_refused(load(cyrillic, ""), &["line 2", "workload.encoding"]);
    assert_eq!(load(cyrillic, "encoding = 'cp1251'").unwrap().regions(), ["Москва"]);
    assert_noted(&load(b"time,url\n1,\xcc\xee\xf1\n", "").unwrap(), &["workload.encoding"]);
    assert_refused(load(cyrillic, "encoding = 'russian'"), &["workload.encoding", "windows-1251"]);
}

fn times(values: &[&str], keys: &str) -> Result<Vec<String>, tiercast_workload::Error> {
    let rows: String = values.iter().map(|time| format!("{time};a;1\n")).collect();
    let trace = load(format!("time;url;size\n{rows}"), keys)?;
    Ok(requests(&trace).iter().map(|row| row.replace(",a,1", "")).collect())
}

#[test]
fn one_moment_in_every_notation() {
    for text in [
        "1710507600",
        "1710507600.0",
        "1710507600000",
        "1710507600000000",
        "1710507600000000000",
        "1.7105076E+09",
        "1 710 507 600",
        "2024-03-15T13:00:00Z",
        "2024-03-15 13:00",
        "2024-03-15t14:00:00,000+01",
        "2024-03-15 08:00:00 -0500 EST",
        "2024-03-15 14:00:00 CET",
        "2024-03-15T14:00:00+01:00[Europe/Paris]",
        "2024/03/15 13:00:00",
        "20240315130000",
        "20240315T130000Z",
        "15.03.2024 13:00",
        "15/03/2024 13:00:00",
        "3/15/24 1:00 PM",
        "15-Mar-2024 13:00",
        "[15/Mar/2024:18:30:00 +0530]",
        "March 15, 2024 at 1:00:00\u{202f}pm",
        "Fri, 15 Mar 2024 13:00:00 GMT",
        "Fri Mar 15 13:00:00 2024",
        "Fri Mar 15 09:00:00 EDT 2024",
    ] {
        assert_eq!(times(&[text], "").unwrap(), ["1710507600"], "{text}");
    }
    assert_eq!(times(&["15|13h 2024-03"], "time_format = '%d|%Hh %Y-%m'").unwrap(), ["1710507600"]);
    assert_eq!(times(&["1500"], "time_format = 'ms'").unwrap(), ["1.500"]);
    assert_eq!(times(&["1/1/1970 12:30 am"], "").unwrap(), ["1800"]);
}

#[test]
fn what_is_no_moment_is_not_made_into_one() {
    for text in
        ["2024-02-30", "2024-03-15 25:00", "-5", "1969-12-31", "13:00:00", "24-03-15", "2024-03"]
    {
        assert_refused(times(&[text], ""), &["mostly unreadable", text]);
    }
    assert_refused(times(&["2024-03-15 13:00 IST"], ""), &["workload.time_zone"]);
    assert_refused(times(&["1.71051E+09", "1.71052E+09"], ""), &["rounded"]);
    // One value in milliseconds is a stray, not a reason to read it by another rule.
    assert_eq!(times(&["1710507600", "1710507600000", "1710507601"], "").unwrap().len(), 2);
}

#[test]
fn day_and_month_are_settled_by_any_date_in_the_file_or_by_the_user() {
    let (march_4, april_3) = ("1709510400", "1712102400");
    assert_refused(
        times(&["03/04/2024"], ""),
        &["03/04/2024", "workload.time_format", "day-first"],
    );
    assert_eq!(times(&["03/04/2024"], "time_format = 'day-first'").unwrap(), [april_3]);
    assert_eq!(times(&["03/04/2024"], "time_format = 'month-first'").unwrap(), [march_4]);
    let settled_late = |last| times(&[vec!["03/04/2024"; 3000], vec![last]].concat(), "").unwrap();
    assert_eq!(settled_late("25/12/2024")[0], april_3);
    assert_eq!(settled_late("12/25/2024")[0], march_4);
    assert_refused(times(&["25/12/2024", "12/25/2024"], ""), &["line 3", "workload.time_format"]);
}

#[test]
fn spreadsheet_day_numbers_must_be_declared() {
    assert_refused(times(&["45366.541667"], ""), &["45366.541667", "\"spreadsheet\""]);
    assert_eq!(times(&["45366.541667"], "time_format = 'spreadsheet'").unwrap(), ["1710507600"]);
}

#[test]
fn a_zone_applies_to_times_that_state_none() {
    let local = ["2024-01-15 13:00", "2024-07-15 13:00", "2024-08-15 13:00Z"];
    let paris = times(&local, "time_zone = 'Europe/Paris'").unwrap();
    assert_eq!(paris, ["1705320000", "1721041200", "1723726800"]);
    assert_eq!(times(&local[..1], "time_zone = '-05:30'").unwrap(), ["1705343400"]);
    assert_refused(times(&local, "time_zone = 'Paris'"), &["workload.time_zone", "Europe/Paris"]);
}

#[test]
fn a_size_that_depends_on_the_decimal_mark_must_be_declared() {
    let table = "time;url;size\n1;a;1.234\n";
    assert_refused(load(table, ""), &["line 2", "workload.decimal"]);
    assert_eq!(requests(&load(table, "decimal = ','").unwrap()), ["1,a,1234"]);
    assert_eq!(requests(&load(table, "decimal = '.'\nsize_unit = 'MB'").unwrap()), ["1,a,1234000"]);
}
