//! Clusters with nodes stopped and links cut.

use super::{NORTH, Rig, SOUTH, object, settings};
use crate::eviction::Reactive;
use crate::{Bytes, Node, Outage, Policy, RegionId, Source, Span};

const LRU: Policy = Policy::Reactive(Reactive::Lru);

fn stopped(nodes: &[Node]) -> Outage {
    let mut outage = Outage::default();
    nodes.iter().for_each(|&node| outage.stop(node));
    outage
}

#[test]
fn without_central_a_region_plans_and_admits_by_itself() {
    for policy in [Policy::Cascade, Policy::Cooperative] {
        let mut rig = Rig::new(settings(policy, &[10, 10], 10));
        rig.cluster.set_outage(stopped(&[Node::Central]));
        let made = rig.plan(&[&[('B', 9.0), ('C', 2.0), ('F', 1.0)], &[]]);
        assert!(made.iter().all(|(_, transfer)| transfer.from.is_none()));
        assert_eq!((rig.in_region(NORTH), rig.in_central()), ("BC".into(), String::new()));
        assert!((0..30).any(|_| rig.ask(NORTH, 'G') == Source::Regional));
        assert_eq!(rig.in_region(NORTH), "BG");
    }
}

#[test]
fn without_central_siblings_are_tried_before_the_origin() {
    let mut settings = settings(LRU, &[10, 10], 10);
    settings.placement.siblings = true;
    let mut rig = Rig::new(settings);
    rig.ask(NORTH, 'B');
    rig.ask(NORTH, 'C');
    let mut outage = stopped(&[Node::Central]);
    rig.cluster.set_outage(outage.clone());
    assert_eq!(rig.ask(SOUTH, 'B'), Source::Sibling(NORTH));
    outage.cut(Node::Region(SOUTH), Node::Region(NORTH));
    rig.cluster.set_outage(outage);
    assert_eq!(rig.ask(SOUTH, 'C'), Source::Origin);
}

#[test]
fn a_copy_that_a_stopped_region_alone_held_is_planned_elsewhere() {
    let mut rig = Rig::new(settings(Policy::Cooperative, &[5, 5], 0));
    let demand: [&[_]; 2] = [&[('B', 9.0)], &[('B', 8.0), ('C', 3.0)]];
    rig.plan(&demand);
    assert_eq!((rig.in_region(NORTH), rig.in_region(SOUTH)), ("B".into(), "C".into()));
    rig.cluster.set_outage(stopped(&[Node::Region(NORTH)]));
    rig.plan(&demand);
    assert_eq!(rig.in_region(SOUTH), "B");
}

#[test]
fn a_cluster_in_two_parts_keeps_to_its_budget() {
    let mut settings = settings(Policy::Cascade, &[20, 20], 20);
    settings.fill.budget = Some(Bytes(20));
    let (mut rig, mut outage) = (Rig::new(settings), Outage::default());
    outage.cut(Node::Region(NORTH), Node::Central);
    rig.cluster.set_outage(outage);
    let demand = ['B', 'C', 'F', 'G'].map(|name| (name, 9.0));
    rig.plan(&[&demand, &demand]);
    assert_eq!((rig.in_region(NORTH).len(), rig.in_region(SOUTH).len()), (2, 2));
}

#[test]
fn a_node_comes_back_with_its_content_and_without_its_record_of_use() {
    let mut rig = Rig::new(settings(LRU, &[10], 0));
    for name in "BCB".chars() {
        rig.ask(NORTH, name);
    }
    rig.cluster.set_outage(stopped(&[Node::Region(NORTH)]));
    rig.cluster.set_outage(Outage::default());
    assert_eq!(rig.cluster.residents(Node::Region(NORTH)), [object('B'), object('C')]);
    rig.ask(NORTH, 'F');
    assert_eq!(rig.in_region(NORTH), "CF");
}

#[test]
fn viewers_go_to_the_nearest_region_that_is_running() {
    let (mut settings, west) = (settings(LRU, &[1, 1, 1], 0), RegionId(2));
    let outage = stopped(&[Node::Region(SOUTH)]);
    assert_eq!(outage.host(&settings, NORTH), Some(NORTH));
    assert_eq!(outage.host(&settings, SOUTH), Some(west));
    settings.latency.pairs.insert((SOUTH, Source::Sibling(NORTH)), Span(1));
    assert_eq!(outage.host(&settings, SOUTH), Some(NORTH));
    assert_eq!(stopped(&settings.nodes().collect::<Vec<_>>()).host(&settings, SOUTH), None);
}
