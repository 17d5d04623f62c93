//! Objects that are large beside a slice, a buffer or the cache.

use std::time::{Duration, Instant};

use tiercast_tests::{Answer, Live, Scripted, eventually};

use super::case::*;

const GB: u64 = 1_000_000_000;

/// More than all the buffers between a viewer and the origin, the kernel's among them.
const IN_FLIGHT: u64 = 96 * MIB;

/// What the origin has sent once it has stood still for a while. Too early a look reads too low.
fn settled(case: &Case) -> u64 {
    let mut last = (case.sent(), Instant::now());
    eventually("the origin stands still", || {
        if case.sent() != last.0 {
            last = (case.sent(), Instant::now());
        }
        last.1.elapsed() > Duration::from_millis(300)
    });
    last.0
}

fn small_cluster(origin: &Scripted) -> Live {
    Live::start(
        &origin.url(),
        &[
            "regional.count=1",
            "regional.capacity=256 KiB",
            "central.capacity=256 KiB",
            "placement.policy=lru",
        ],
    )
}

#[test]
fn a_seek_into_a_gigabyte_fetches_a_few_slices() {
    let case = Case::new(Answer::file(1, GB));
    assert_eq!(case.ask(0, "HEAD", &[]).header("content-length"), Some("1000000000"));
    for region in BOTH_TIERS {
        case.expect_part(region, 1, GB / 2..GB / 2 + 100_000);
        assert_bytes(&case.get(region, &[("range", "bytes=-100")]).body, 1, GB - 100..GB);
    }
    assert!(settled(&case) <= 4 * MIB, "{}", case.sent());
}

#[test]
fn offsets_beyond_four_gibibytes_do_not_wrap() {
    Case::new(Answer::file(1, 6 * GB)).expect_part(0, 1, (1 << 32) - 5..(1 << 32) + 5);
}

#[test]
fn a_viewer_who_stops_reading_stops_the_origin() {
    for directives in ["max-age=600", "no-store"] {
        let case = Case::new(Answer::file(1, 2 * IN_FLIGHT).with("cache-control", directives));
        let mut viewer = case.open(0, &[]);
        read_bytes(&mut viewer, 1, 0..1000);
        assert!(settled(&case) < IN_FLIGHT, "{directives}: {}", case.sent());
        read_bytes(&mut viewer, 1, 1000..2 * MIB);
        drop(viewer);
        assert!(settled(&case) < IN_FLIGHT, "{directives}, after leaving: {}", case.sent());
    }
}

#[test]
fn stalled_responses_do_not_block_the_link_to_central() {
    let case = Case::new(Answer::file(1, GB).with("cache-control", "no-store"));
    let stalled: Vec<_> = (0..8).map(|_| case.open(2, &[])).collect();
    settled(&case);
    assert_bytes(&Case::new(Answer::file(1, 2 * MIB)).get(2, &[]).body, 1, 0..2 * MIB);
    drop(stalled);
}

#[test]
fn viewers_who_stop_reading_hold_nobody_else_up() {
    let length = 48 * MIB;
    let case = Case::new(Answer::file(1, length));
    let mut stalled = [0, 0, 1].map(|region| case.open(region, &[]));
    read_bytes(&mut case.open(0, &[]), 1, 0..length);
    read_bytes(&mut stalled[2], 1, 0..length);
    assert_eq!(case.sent(), length);
}

#[test]
fn only_the_first_slice_is_held() {
    let origin = Scripted::start();
    origin.serve("/a", Answer::file(1, 4 * MIB));
    let live = Live::start(&origin.url(), &["regional.count=1"]);
    live.request(0, "GET", "/a", &[("range", "bytes=0-65535")], b"");
    assert_bytes(&live.get(0, "/a").body, 1, 0..4 * MIB);
    let served = &live.status()["nodes"][0]["served"];
    let slice = 64 << 10;
    assert_eq!(served["regional"]["bytes"], slice, "{served}");
    assert_eq!(served["origin"]["bytes"], 4 * MIB, "{served}");
    assert_eq!(served["origin"]["requests"], 2, "{served}");
}

#[test]
fn an_object_larger_than_the_cache_arrives_whole() {
    let origin = Scripted::start();
    origin.serve("/known", Answer::file(1, 5 * MIB));
    origin.serve("/unknown", Answer::file(1, 5 * MIB).always_whole().chunked());
    origin.serve("/small", Answer::fresh("small"));
    let live = small_cluster(&origin);
    for path in ["/known", "/unknown", "/known", "/unknown"] {
        live.get(0, "/small");
        assert_bytes(&live.get(0, path).body, 1, 0..5 * MIB);
    }
    assert_eq!(origin.count("/small"), 1, "nothing is pushed out for what cannot fit");
}

#[test]
fn a_cache_full_of_small_objects_admits_one_of_half_its_capacity() {
    let origin = Scripted::start();
    origin.serve("/small", Answer::file(1, 1024));
    origin.serve("/half", Answer::file(2, 128 << 10));
    let live = small_cluster(&origin);
    let small = || (0..256).map(|at| format!("/small?{at}"));
    small().for_each(|path| drop(live.get(0, &path)));
    for _ in 0..2 {
        assert_bytes(&live.get(0, "/half").body, 2, 0..128 << 10);
    }
    assert_eq!(origin.count("/half"), 1);
    let look =
        |path: &String| live.request(0, "HEAD", path, &[("cache-control", "only-if-cached")], b"");
    let held = small().filter(|path| look(path).status == 200).count();
    assert!((1..=128).contains(&held), "{held} small objects are left");
}
