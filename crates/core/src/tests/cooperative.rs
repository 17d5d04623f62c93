//! Cooperative placement, and siblings under reactive policies.

use super::*;
use crate::eviction::Reactive;

const ALIKE: &[(char, f64)] = &[('F', 10.0), ('G', 8.0), ('H', 6.0)];

#[test]
fn near_siblings_hold_different_objects() {
    let mut rig = Rig::new(settings(Policy::Cooperative, &[5, 5], 0));
    rig.plan(&[ALIKE, ALIKE]);
    assert_eq!([rig.in_region(NORTH), rig.in_region(SOUTH)], ["F", "G"]);
    assert_eq!(rig.ask(NORTH, 'G'), Source::Sibling(SOUTH));
}

#[test]
fn an_object_hot_enough_gets_a_copy_in_each_region() {
    let mut rig = Rig::new(settings(Policy::Cooperative, &[5, 5], 0));
    let hot = &[('F', 1000.0), ('G', 8.0)][..];
    rig.plan(&[hot, hot]);
    assert_eq!([rig.in_region(NORTH), rig.in_region(SOUTH)], ["F", "F"]);
}

#[test]
fn siblings_as_far_as_the_origin_are_not_used() {
    let mut settings = settings(Policy::Cooperative, &[5, 5], 0);
    settings.latency.sibling = settings.latency.origin;
    let mut rig = Rig::new(settings);
    rig.plan(&[ALIKE, ALIKE]);
    assert_eq!([rig.in_region(NORTH), rig.in_region(SOUTH)], ["F", "F"]);
}

#[test]
fn a_distant_region_keeps_its_own_copy() {
    let (mut settings, far) = (settings(Policy::Cooperative, &[5, 5, 5], 0), RegionId(2));
    for near in [NORTH, SOUTH] {
        settings.latency.pairs.insert((far, Source::Sibling(near)), Span(4200));
        settings.latency.pairs.insert((near, Source::Sibling(far)), Span(4200));
    }
    let mut rig = Rig::new(settings);
    rig.plan(&[ALIKE, ALIKE, ALIKE]);
    assert_eq!([NORTH, SOUTH, far].map(|region| rig.in_region(region)), ["F", "G", "F"]);
    assert_eq!(rig.ask(far, 'G'), Source::Origin);
}

#[test]
fn a_sibling_that_has_dropped_an_object_passes_no_request_on() {
    let mut settings = settings(Policy::Reactive(Reactive::Lru), &[5, 5], 0);
    settings.placement.siblings = true;
    let mut rig = Rig::new(settings);
    rig.ask(SOUTH, 'F');
    assert_eq!(rig.ask(NORTH, 'F'), Source::Sibling(SOUTH));
    // Both replace it, and central's directory has not been told.
    rig.ask(SOUTH, 'G');
    rig.ask(NORTH, 'H');
    assert_eq!(rig.ask(NORTH, 'F'), Source::Origin);
    assert_eq!(rig.in_region(SOUTH), "G");
}
