//! Real nodes that are really stopped do what `simulate` predicts.

use serde_json::Value;

use crate::agreement::{agreed, decisions, filled, requests};
use crate::replay::{SCENARIO, workspace};

/// Every kind, and some at once, in the eight measured slots that a short history leaves.
pub const FAULTS: [&str; 2] = [
    "--set=workload.history=0.3",
    "--set=faults=[{stop='central', from=1, until=3}, {stop='north', from=2, until=5}, \
     {cut=['south', 'central'], from=4, until=6}, {cut=['south', 'west'], from=5, until=7}, \
     {slow='origin', delay='2ms', from=6, until=7}]",
];

#[test]
fn when_started_nodes_are_killed_and_regions_keep_planning_without_central() {
    let sandbox = workspace();
    let runs = |command| -> Vec<Value> {
        let args = [
            command,
            SCENARIO,
            "--json",
            "--no-baselines",
            "--policy=cooperative,s3fifo",
            "--set=placement.siblings=true",
            "--set=forecast.model=lstm",
            "--set=replay.concurrency=1",
        ];
        sandbox.tiercast(&[&args[..], &FAULTS].concat()).json()["runs"].as_array().unwrap().clone()
    };
    let real = runs("run");
    for (real, simulated) in real.iter().zip(runs("simulate")) {
        assert_eq!(decisions(real), decisions(&simulated));
        let alone = &real["slots"][1];
        assert!(requests(alone, "central") == 0 && requests(alone, "sibling") > 0, "{alone}");
        assert_eq!(real["failed"], 0);
    }
    assert!(filled(&real[0]["slots"][1]) + filled(&real[0]["slots"][2]) > 0);
    assert!(sandbox.litter().is_empty(), "{:?}", sandbox.litter());
}

#[test]
fn when_attached_nodes_are_cut_off() {
    let policies = "--policy=cascade,lru,sieve,gdsf,belady";
    agreed(
        &workspace(),
        &[&FAULTS[..], &[policies, "--set=forecast.at=regional,central"]].concat(),
    );
}

#[test]
fn a_slow_link_shows_on_the_clients_clock() {
    let fault = "--set=faults=[{slow='central', delay='20ms', from=1, until=2}]";
    let run = &agreed(&workspace(), &["--policy=lru", fault])[0];
    let (slot, during) = (&run["slots"][1], &run["faults"][0]["during"]);
    let crossings = requests(slot, "central") + 2 * requests(slot, "origin");
    let least = 20.0 * crossings as f64 / slot["requested"]["requests"].as_f64().unwrap();
    assert!(least > 0.0 && during["measured_latency_ms"].as_f64().unwrap() >= least, "{during}");
}
