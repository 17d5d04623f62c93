//! Slots, the end of the history, and the profile.

use tiercast_core::Span;
use tiercast_workload::Trace;

use crate::{assert_refused, load};

fn evenly(requests: u64, seconds: u64) -> Trace {
    let row = |it: u64| format!("{},{},1\n", 1_700_006_400 + it * seconds / requests, it % 100);
    load(format!("time,id,size\n{}", (0..requests).map(row).collect::<String>()), "").unwrap()
}

#[test]
fn history_runs_to_the_end_of_the_slot_that_holds_its_last_request() {
    let trace = evenly(90, 90);
    let measured = |slot, history| trace.timeline(Some(Span(slot)), history).unwrap().measured;
    assert_eq!([measured(1000, 0.7), measured(10_000, 0.7), measured(10_000, 0.0)], [26, 20, 90]);
    assert_refused(trace.timeline(Some(Span::DAY), 0.7), &["nothing is left", "workload.slot"]);
}

#[test]
fn two_hours_and_twenty_years_both_get_a_workable_slot() {
    for (requests, seconds) in [(50_000, 7200), (300, 7200), (50_000, 20 * 365 * 86_400), (40, 3)] {
        let timeline = evenly(requests, seconds).timeline(None, 0.7).unwrap();
        assert!((seconds.min(10)..=300).contains(&(timeline.slots.len() as u64)), "{timeline:?}");
        assert!(timeline.measured * 5 >= requests, "{timeline:?}");
    }
}

#[test]
fn the_profile_of_a_small_trace() {
    let table = "time,url,size,site\n1,a,10,x\n2,a,10,y\n3,a,10,x\n4,b,50,x\n5,c,20,x\n";
    let profile = load(table, "").unwrap().profile().unwrap();
    assert_eq!((profile.one_hit_objects, profile.top_1_percent_share), (2, 0.6));
    assert_eq!((profile.best_hit_ratio, profile.best_byte_hit_ratio), (0.4, 0.2));
    assert_eq!((profile.by_region[0].requests, profile.by_region[0].bytes.0), (4, 90));
    assert_eq!((profile.top_objects[0].name.as_str(), profile.zipf_exponent), ("a", None));
}
