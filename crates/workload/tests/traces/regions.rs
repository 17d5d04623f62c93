//! The four ways in which requests get their regions.

use crate::{Folder, assert_noted, assert_refused, load, rows};

const TABLE: &str = "time,url,size,country,ip\n1,a,1,DE,x\n2,a,1,us,y\n3,a,1,FR,x\n4,a,1,,z\n";

fn regions_of(trace: &tiercast_workload::Trace) -> Vec<String> {
    rows(trace).iter().map(|row| row.rsplit(',').next().unwrap().to_owned()).collect()
}

#[test]
fn from_a_column_in_its_commonest_spelling() {
    assert_eq!(regions_of(&load(TABLE, "").unwrap()), ["DE", "us", "FR", "unknown"]);
    let trace = load("time,url,pop\n1,a,AMS\n2,a,ams\n3,a,ams\n4,a,NA\n", "").unwrap();
    assert_eq!(trace.regions(), ["NA", "ams"]);
    assert_noted(&trace, &["\"AMS\", \"ams\"", "one region"]);
    assert!(trace.with_regions(5).is_none());
}

#[test]
fn from_a_map() {
    let by = |map| regions_of(&load(TABLE, &format!("region_map = {map}")).unwrap());
    assert_eq!(by("'continents'"), ["europe", "north-america", "europe", "unknown"]);
    assert_eq!(by("{ eu = ['de', 'F*'], '*' = 'rest' }"), ["eu", "rest", "eu", "rest"]);
    assert_eq!(by("{ DE = 'eu' }"), ["eu", "other", "other", "unknown"]);
    assert_noted(&load(TABLE, "region_map.DE = 'eu'").unwrap(), &["2 requests", "\"FR\", \"us\""]);
    let folder = Folder::with(&[
        ("t", TABLE.as_bytes()),
        ("m", b"country;zone\r\nDE;a\r\nUS;b\r\nFR;a\r\n"),
    ]);
    assert_eq!(
        regions_of(&folder.load("trace = 't'\nregion_map = 'm'").unwrap())[..3],
        ["a", "b", "a"]
    );

    assert_refused(load(TABLE, "region_map = { eu = 'DE' }"), &["none of the trace's values"]);
    assert_refused(load(TABLE, "region_map = { a = ['DE'], b = ['DE'] }"), &["in both"]);
    assert_refused(load(TABLE, "region_map = 'continent'"), &["region_map", "\"continents\""]);
    assert_refused(load("time,url\n1,a\n", "region_map = 'continents'"), &["no region column"]);
}

#[test]
fn from_one_file_for_each() {
    let folder = Folder::with(&[
        ("logs/ams.log", b"time,url\n3,a\n"),
        ("logs/ams.log.1", b"time,url\n1,a\n"),
        ("logs/fra.log", b"time,url,site\n2,a,x\n"),
    ]);
    assert_eq!(
        regions_of(&folder.load("trace = 'logs'\nregion_by = 'file'").unwrap()),
        ["ams", "fra", "ams"]
    );
    assert_refused(folder.load("trace = 'logs'"), &["fra.log", "workload.region_by"]);
}

#[test]
fn from_a_hash_of_the_client_that_never_changes() {
    let rows: String =
        (0..3000).map(|it| format!("{it},a,10.0.{}.1:{it},eu\n", it % 250)).collect();
    let trace = load(format!("time,url,client,site\n{rows}"), "region_by = 'client'").unwrap();
    let regions = regions_of(&trace);
    assert_eq!(regions[..2750], regions[250..], "a client moved");
    assert_eq!(regions[..6], ["south", "south", "east", "south", "east", "east"]);
    for name in trace.regions() {
        assert!((700..1300).contains(&regions.iter().filter(|it| *it == name).count()));
    }
    assert_eq!(trace.with_regions(12).unwrap().regions()[0], "region-01");
    assert_refused(load("time,url\n1,a\n", "region_by = 'client'"), &["workload.columns.client"]);
}

#[test]
fn one_client_for_every_request_is_pointed_out() {
    assert_noted(&load("time,url,ip\n1,a,lb\n2,b,lb\n", "").unwrap(), &["same client"]);
}
