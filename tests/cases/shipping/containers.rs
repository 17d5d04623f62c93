//! The cluster in containers, wherever there is a Docker daemon.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::Value;
use tiercast_node::replay::Pattern;
use tiercast_tests::shipped::{Image, Project, docker};
use tiercast_tests::{Outcome, Sandbox, client, eventually};

use crate::agreement::decisions;

/// What YAML, Compose, a shell, TOML or DNS would each take for something else.
const REGIONS: [&str; 3] = ["${HOME}: #no", "São \"Paulo\", {{.}}\\", "central"];

#[test]
fn a_replay_in_containers_counts_what_simulate_does() {
    let Some(image) = Image::get() else { return };
    let sandbox = Sandbox::default();
    let row = |number: usize| {
        let (object, region) =
            (number * number % 41 % 23, REGIONS[number % 3].replace('"', "\"\""));
        format!("{},o{object},{},\"{region}\"\n", number * 60, 1000 + object * 10)
    };
    let rows: String = (0..600).map(row).collect();
    let scenario = "[workload]\ntrace = 'my $trace.csv'\nslot = '1h'\n[replay]\nconcurrency = 1\n\
                    [forecast]\nsteps = 5\n[regional]\ncapacity = 4000\n[central]\ncapacity = 5000";
    let trace = sandbox.write("my $trace.csv", "timestamp,object,size,region\n".to_owned() + &rows);
    for file in [trace, sandbox.write("s.toml", scenario)] {
        fs::set_permissions(file, fs::Permissions::from_mode(0o644)).unwrap();
    }
    sandbox.tiercast(&["compose", "s.toml", "--out=compose.yml"]).ok();
    Outcome::of(image.script("up").args([sandbox.path("compose.yml"), sandbox.path("out")])).ok();

    let file = sandbox.path("out/report.json");
    let real: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
    let simulated = sandbox.tiercast(&["simulate", "s.toml", "--json", "--no-baselines"]).json();
    assert_eq!(real["mode"], "run");
    assert_eq!(real["workload"]["regions"], Value::from(REGIONS));
    assert_eq!(decisions(&real["runs"][0]), decisions(&simulated["runs"][0]));
    for tier in ["regional", "central", "origin"] {
        assert!(real["runs"][0]["served"][tier]["requests"].as_u64().unwrap() > 0, "{tier}");
    }
    assert_eq!(file.metadata().unwrap().uid(), sandbox.path("s.toml").metadata().unwrap().uid());
}

const FRONTS: [&str; 3] = ["region-north", "region-south", "region-east"];
const LENGTH: u64 = 16_000;

/// What viewers saw over a stretch of time.
#[derive(Debug, Default)]
struct Seen {
    requests: u32,
    hits: u32,
    central_hits: u32,
    slowest: Duration,
}

impl Seen {
    /// Panics unless the whole, right body arrives.
    fn ask(&mut self, front: &str, object: u32) {
        let (path, start) = (format!("/film/{object}"), Instant::now());
        let reply =
            client::send(front, "GET", &format!("{path}?bytes={LENGTH}"), &[], &[]).unwrap();
        assert_eq!(reply.status, 200, "{}", reply.text());
        assert!(reply.body == Pattern::of(&path).chunk(0..LENGTH), "a wrong body for {path}");
        self.requests += 1;
        self.hits += u32::from(reply.cache_status().contains("; hit"));
        self.central_hits += u32::from(reply.cache_status().contains("central; hit"));
        self.slowest = self.slowest.max(start.elapsed());
    }

    /// One viewer in each region, asking for 100 objects with a fixed, skewed popularity.
    fn over(time: Duration, fronts: &[String]) -> Self {
        let start = Instant::now();
        let view = |front: &String| {
            let mut seen = Self::default();
            while start.elapsed() < time {
                // The golden ratio spreads any stretch of requests evenly over the distribution.
                let draw = (f64::from(seen.requests) * 0.618_033_988_75).fract();
                seen.ask(front, 101_f64.powf(draw) as u32);
                thread::sleep(Duration::from_millis(5));
            }
            seen
        };
        let add = |a: Self, b: Self| Self {
            requests: a.requests + b.requests,
            hits: a.hits + b.hits,
            central_hits: a.central_hits + b.central_hits,
            slowest: a.slowest.max(b.slowest),
        };
        thread::scope(|scope| {
            let viewers: Vec<_> = fronts.iter().map(|it| scope.spawn(move || view(it))).collect();
            viewers.into_iter().map(|it| it.join().unwrap()).fold(Self::default(), add)
        })
    }

    fn hit_ratio(&self) -> f64 {
        f64::from(self.hits) / f64::from(self.requests)
    }
}

/// `make chaos` sets `TIERCAST_CUT_SLOT` to longer slots, and then the time to recover counts too.
#[test]
fn central_is_cut_off_the_network_and_comes_back() {
    let Some(image) = Image::get() else { return };
    let timed: Option<u64> = env::var("TIERCAST_CUT_SLOT").ok().map(|it| it.parse().unwrap());
    let (sandbox, seconds) = (Sandbox::default(), timed.unwrap_or(1));
    let (slot, slot_key) = (Duration::from_secs(seconds), format!("workload.slot={seconds}s"));
    let keys =
        [&slot_key, "regional.capacity=160kB", "central.capacity=800kB", "forecast.model=ewma"];
    let mut command = sandbox.command("tiercast");
    command.args(["compose", "--live", "--listen=127.0.0.1:0", "--out=live.yml"]);
    Outcome::of(command.args(keys.map(|it| format!("--set={it}")))).ok();
    let project = Project::live(image, sandbox.path("live.yml"));

    for service in FRONTS.into_iter().chain(["origin", "central", "home", "controller"]) {
        let is_healthy = || project.inspect(service)["State"]["Health"]["Status"] == "healthy";
        eventually(&format!("{service} is healthy"), is_healthy);
    }
    let central = project.container("central");
    let fronts = FRONTS.map(|it| project.address(it));
    assert!(fronts.iter().all(|it| it.starts_with("127.0.0.1:")), "{fronts:?}");
    Seen::default().ask(&project.address("home"), 1);
    let stranger = client::send(&project.address("controller"), "GET", "/report.json", &[], &[]);
    assert_eq!(stranger.unwrap().status, 401);

    // The network changes under load, so that requests are in flight when it does.
    let during = |time, change: &[&str]| {
        thread::scope(|scope| {
            let viewers = scope.spawn(|| Seen::over(time, &fronts));
            docker(&[&["network"], change, &[&project.network(), &central]].concat()).ok();
            viewers.join().unwrap()
        })
    };
    Seen::over(slot * 3, &fronts);
    let before = Seen::over(slot, &fronts);
    let cutting = during(slot * 2, &["disconnect"]);
    let cut = Seen::over(slot, &fronts);
    let joining = during(slot, &["connect", "--alias=central"]);
    let mut after = Seen::over(slot, &fronts);
    let is_back = |seen: &Seen| seen.hit_ratio() > before.hit_ratio() - 0.03;
    if timed.is_none() && !is_back(&after) {
        eventually("the hit ratio is back", || {
            after = Seen::over(slot, &fronts);
            is_back(&after)
        });
    }

    println!("\n| Stretch | Requests, none failed | Hit ratio | Slowest, ms |\n|---|---|---|---|");
    let stretches = [
        ("The slot before", &before),
        ("First two slots cut off", &cutting),
        ("Third slot cut off", &cut),
        ("First slot back", &joining),
        ("Second slot back", &after),
    ];
    for (name, seen) in stretches {
        let (ratio, slowest) = (seen.hit_ratio() * 100.0, seen.slowest.as_millis());
        println!("| {name} | {} | {ratio:.1}% | {slowest} |", seen.requests);
    }
    assert!(before.central_hits > 0 && cut.central_hits == 0 && !is_back(&cut), "nothing was cut");
    assert!(after.central_hits > 0 && is_back(&after), "the hit ratio is not back");
}
