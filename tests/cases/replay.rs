//! `tiercast run` from end to end.

use std::fmt::Write;
use std::fs::{self, File};

use serde_json::Value;
use tiercast_core::ObjectId;
use tiercast_tests::{Outcome, Sandbox, Server};

pub const SCENARIO: &str = "scenario.toml";
const REQUESTS: u64 = 1000;

/// A sandbox with a scenario: twelve days of skewed, drifting demand in three regions.
pub fn workspace() -> Sandbox {
    let mut trace = String::from("timestamp,object,size,region\n");
    for number in 0..REQUESTS {
        let noise = ObjectId::of(number.to_le_bytes()).0;
        let object = ((noise % 1000).pow(3) / 8_000_000) + number / 100;
        let region = ["north", "south", "west"][(noise >> 32) as usize % 3];
        let (time, size) = (number * 12 * 86_400 / REQUESTS, 500 + object * 7919 % 9000);
        writeln!(trace, "{},film {object},{size},{region}", 1_699_920_000 + time).unwrap();
    }
    let sandbox = Sandbox::default();
    sandbox.write("trace.csv", trace);
    let scenario = r#"
        workload = { trace = "trace.csv", slot = "1d", history = 0.5 }
        regional = { capacity = "40 kB" }
        central = { capacity = "70 kB" }
        forecast = { model = "ewma", steps = 10, update_steps = 2 }
    "#;
    sandbox.write(SCENARIO, scenario);
    sandbox
}

/// The arguments of a `run` of the workspace's scenario with these overrides.
pub fn run_with<'a>(settings: &[&'a str]) -> Vec<&'a str> {
    let overrides = settings.iter().flat_map(|setting| ["--set", setting]);
    ["run", SCENARIO, "--json", "--no-baselines"].into_iter().chain(overrides).collect()
}

fn served(run: &Value) -> u64 {
    run["served"].as_object().unwrap().values().map(|tier| tier["requests"].as_u64().unwrap()).sum()
}

#[test]
fn a_concurrent_replay_serves_every_request_and_leaves_nothing_behind() {
    let sandbox = workspace();
    let settings = ["replay.concurrency=64", "placement.policy=cascade,cooperative,s3fifo"];
    let report = sandbox.tiercast(&run_with(&settings)).json();
    for run in report["runs"].as_array().unwrap() {
        assert_eq!(
            (served(run), &run["failed"]),
            (report["workload"]["measured"].as_u64().unwrap(), &0.into())
        );
        for node in ["north", "south", "west", "central"] {
            assert!(run["energy"]["nodes"][node]["cpu_seconds"].as_f64().unwrap() > 0.0, "{node}");
        }
    }
    assert!(sandbox.litter().is_empty(), "{:?}", sandbox.litter());
}

#[test]
fn bodies_shrink_on_disk_while_decisions_keep_the_true_sizes() {
    let sandbox = workspace();
    let outcome = |scale: &str| {
        let settings = [scale, "replay.concurrency=1", "cluster.state=state"];
        let run = sandbox.tiercast(&run_with(&settings)).json()["runs"][0].take();
        let files = fs::read_dir(sandbox.path("state/central/bodies")).unwrap();
        let mut lengths: Vec<u64> = files.map(|it| it.unwrap().metadata().unwrap().len()).collect();
        lengths.sort_unstable();
        (run["served"].clone(), lengths)
    };
    let (served, lengths) = outcome("replay.scale=1");
    assert!(lengths.len() > 5);
    assert_eq!(
        outcome("replay.scale=100"),
        (served, lengths.iter().map(|it| it.div_ceil(100)).collect())
    );
}

#[test]
fn links_add_their_delay_and_cap_on_the_time_scale() {
    let sandbox = Sandbox::default();
    sandbox.write("one.csv", "timestamp,object,size,region\n1700000000,film,1000000000,north\n");
    let scenario = r#"
        workload = { trace = "one.csv", history = 0 }
        replay = { scale = 1000 }

        [links]
        time_scale = 1000
        regional = { delay = "20s" }
        central = { delay = "30s" }
        origin = { delay = "50s", bandwidth = "40 Mbit/s" }
    "#;
    sandbox.write(SCENARIO, scenario);
    let report = sandbox.tiercast(&run_with(&[])).json();
    let measured = &report["runs"][0]["latency_ms"]["measured"];
    // Floors, which no machine can be too slow for: 100 s of delay, and then 200 s of transfer.
    assert!(measured["first_byte"]["mean"].as_f64().unwrap() >= 100.0, "{measured}");
    assert!(measured["last_byte"]["mean"].as_f64().unwrap() >= 299.0, "{measured}");
}

#[test]
fn running_nodes_are_attached_to_and_left_running() {
    let sandbox = workspace();
    let mut servers = [
        Server::node(&sandbox, "tiercast-regional", "north"),
        Server::node(&sandbox, "tiercast-central", "central"),
        Server::origin(&sandbox),
    ];
    let keys = ["cluster.regions.north=", "cluster.central=", "cluster.origin=http://"];
    let attach: Vec<String> =
        keys.iter().zip(&servers).map(|(key, it)| format!("{key}{}", it.address)).collect();
    let served = |attach: &[String]| {
        let settings: Vec<&str> =
            attach.iter().map(String::as_str).chain(["replay.concurrency=1"]).collect();
        sandbox.tiercast(&run_with(&settings)).json()["runs"][0]["served"].take()
    };
    let alone = served(&[]);
    // The second run finds the nodes full, and must not profit by it.
    assert_eq!([served(&attach), served(&attach)], [alone.clone(), alone]);
    assert!(fs::read_dir(sandbox.path("north/bodies")).unwrap().count() > 0);
    assert!(servers.iter_mut().all(|server| server.child.try_wait().unwrap().is_none()));
}

#[test]
fn only_the_binaries_that_run_models_link_libtorch() {
    for (program, links) in [
        ("tiercast", false),
        ("tiercast-forecasting", true),
        ("tiercast-regional", true),
        ("tiercast-central-forecasting", true),
        ("tiercast-central", false),
    ] {
        let sandbox = Sandbox::default();
        let server = match program {
            "tiercast" | "tiercast-forecasting" => {
                Server::start(&sandbox, program, &["origin", "--listen", "127.0.0.1:0"])
            }
            _ => Server::node(&sandbox, program, "state"),
        };
        let maps = fs::read_to_string(format!("/proc/{}/maps", server.child.id())).unwrap();
        assert_eq!(maps.contains("libtorch"), links, "{program}");
    }
}

#[test]
fn a_planned_policy_gets_all_of_standard_input() {
    let sandbox = Sandbox::default();
    let rows = (0..200).map(|n| format!("{},{},100\n", n * 3600, n % 7));
    let trace =
        sandbox.write("trace.csv", format!("timestamp,object,size\n{}", rows.collect::<String>()));
    let args =
        ["simulate", "-", "--json", "--policy", "lru,cascade", "--set", "forecast.model=ewma"];
    let stdin = File::open(trace).unwrap();
    let report = Outcome::of(sandbox.command("tiercast").args(args).stdin(stdin)).json();
    assert_eq!(report["workload"]["requests"], 200);
    assert_eq!(report["runs"].as_array().unwrap().len(), 2);
}
