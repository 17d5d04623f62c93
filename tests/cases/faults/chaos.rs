//! Random kills, pauses and restarts under load, with every body checked.
//!
//! `make chaos` runs the long form, by way of `TIERCAST_CHAOS_FAULTS` and `TIERCAST_CHAOS_SEED`.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustix::process::{Pid, Signal, kill_process};
use tiercast_core::Node;
use tiercast_node::replay::Pattern;
use tiercast_tests::{Live, Sandbox, Server, client, eventually};

const REGIONS: usize = 3;
const VIEWERS: usize = 2 * REGIONS;
const OBJECTS: f64 = 400.0;
/// Long enough for a paused node to be marked down.
const LONGEST_PAUSE: Duration = Duration::from_millis(3500);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Kill,
    Pause,
    Restart,
}

/// What the viewers saw.
#[derive(Debug, Default)]
struct Seen {
    right: u64,
    /// Requests that failed while their own region was ended.
    excused: u64,
    failed: Vec<String>,
    wrong: Vec<String>,
    /// The longest request that its own region was well for.
    slowest: Duration,
}

/// For each region, how often it has been ended or paused and has come back. Odd while it is away.
#[derive(Default)]
struct Absences {
    ended: [AtomicU64; REGIONS],
    paused: [AtomicU64; REGIONS],
}

impl Absences {
    fn mark(&self, (node, fault): (Option<Node>, Fault)) {
        let counts = if fault == Fault::Pause { &self.paused } else { &self.ended };
        node.and_then(Node::region).map(|region| counts[region.index()].fetch_add(1, SeqCst));
    }
}

fn view(front: &str, region: usize, rng: &mut impl Rng, absences: &Absences, seen: &mut Seen) {
    let object = OBJECTS.powf(rng.random()) as u64;
    let (path, length) = (format!("/film/{object}"), 1 + object * 7919 % 700 * (object % 4) * 500);
    let start = rng.random_range(0..length);
    let part = rng.random_bool(0.3).then(|| start..rng.random_range(start + 1..=length));
    let range = part.as_ref().map(|it| format!("bytes={}-{}", it.start, it.end - 1));
    let fields: Vec<_> = range.iter().map(|it| ("range", it.as_str())).collect();

    let counts = [&absences.ended[region], &absences.paused[region]];
    let (before, began) = (counts.map(|it| it.load(SeqCst)), Instant::now());
    let reply = client::send(front, "GET", &format!("{path}?bytes={length}"), &fields, &[]);
    let [ended, paused] =
        [0, 1].map(|it| before[it] % 2 == 1 || counts[it].load(SeqCst) != before[it]);
    match reply {
        Ok(reply) if reply.status < 500 => {
            let expected = (
                if part.is_some() { 206 } else { 200 },
                Pattern::of(&path).chunk(part.unwrap_or(0..length)),
            );
            if (reply.status, reply.body.into()) == expected {
                seen.right += 1;
            } else {
                seen.wrong.push(format!("{path} {range:?}: {:?}", reply.headers));
            }
            seen.slowest =
                seen.slowest.max(if ended || paused { Duration::ZERO } else { began.elapsed() });
        }
        _ if ended => seen.excused += 1,
        outcome => {
            seen.failed.push(format!("{path} at {region}: {:?}", outcome.map(|it| it.text())))
        }
    }
    thread::sleep(Duration::from_millis(if ended { 20 } else { 2 }));
}

/// `None` stands for the controller.
fn signal(live: &Live, node: Option<Node>, signal: Signal) {
    let pid = node.map_or_else(|| live.controller().unwrap(), |node| live.pid(node));
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// Hits one or two processes at once, and waits until the cluster is whole again.
fn strike(
    live: &mut Live,
    rng: &mut impl Rng,
    most: usize,
    absences: &Absences,
) -> Vec<(Option<Node>, Fault)> {
    let nodes: Vec<Node> = (0..REGIONS).map(Live::region).chain([Node::Central]).collect();
    let mut targets: Vec<_> = nodes.iter().copied().map(Some).chain([None]).collect();
    targets.shuffle(rng);
    targets.truncate(rng.random_range(1..=most.min(2)));
    // SIGTERM has the controller stop the whole cluster.
    let kinds = |node: Option<Node>| {
        &[Fault::Kill, Fault::Pause, Fault::Restart][..2 + node.iter().count()]
    };
    let faults: Vec<_> =
        targets.into_iter().map(|it| (it, *kinds(it).choose(rng).unwrap())).collect();

    let pids: Vec<_> = nodes.iter().map(|&node| live.pid(node)).collect();
    for &(node, fault) in &faults {
        absences.mark((node, fault));
        match (node, fault) {
            (None, Fault::Kill) => live.kill_controller(),
            (_, Fault::Kill) => signal(live, node, Signal::KILL),
            (_, Fault::Pause) => signal(live, node, Signal::STOP),
            (_, Fault::Restart) => signal(live, node, Signal::TERM),
        }
    }
    thread::sleep(LONGEST_PAUSE.mul_f64(rng.random::<f64>().powi(3)));
    faults.iter().filter(|it| it.1 == Fault::Pause).for_each(|it| signal(live, it.0, Signal::CONT));
    for (&node, &pid) in nodes.iter().zip(&pids) {
        if faults.iter().any(|it| it.0 == Some(node) && it.1 != Fault::Pause) {
            eventually("the node has ended", || live.running(node) != Some(pid));
        }
    }
    if live.controller().is_none() {
        live.start_controller(&[]);
    }
    eventually("every node answers", || live.tiercast(&["status", "--check"]).code == Some(0));
    faults.iter().for_each(|&it| absences.mark(it));
    thread::sleep(Duration::from_millis(rng.random_range(0..400)));
    faults
}

/// Tells the viewers to stop, even if the test fails.
struct Done<'a>(&'a AtomicBool);

impl Drop for Done<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn no_body_is_wrong_and_no_request_to_a_live_region_fails() {
    let setting =
        |name: &str, usual| env::var(name).map_or(usual, |it| it.parse::<usize>().unwrap());
    let (count, seed) =
        (setting("TIERCAST_CHAOS_FAULTS", 14), setting("TIERCAST_CHAOS_SEED", 1) as u64);
    let origin = Server::origin(&Sandbox::default());
    let keys = [
        "placement.policy=cooperative",
        "workload.slot=1s",
        "regional.capacity=8 MB",
        "central.capacity=16 MB",
        "cluster.memory=2 MB",
    ];
    let mut live = Live::start(&format!("http://{}", origin.address), &keys);
    let fronts: Vec<String> = (0..REGIONS).map(|region| live.http(region)).collect();
    let (absences, done, mut faults) = (Absences::default(), AtomicBool::new(false), Vec::new());

    let seen: Vec<Seen> = thread::scope(|scope| {
        let watch = |viewer: usize| {
            let (mut rng, mut seen) =
                (Pcg64Mcg::seed_from_u64(seed << 8 | viewer as u64), Seen::default());
            while !done.load(SeqCst) {
                view(&fronts[viewer % REGIONS], viewer % REGIONS, &mut rng, &absences, &mut seen);
            }
            seen
        };
        let viewers: Vec<_> = (0..VIEWERS).map(|it| scope.spawn(move || watch(it))).collect();
        let (mut rng, done) = (Pcg64Mcg::seed_from_u64(seed), Done(&done));
        while faults.len() < count {
            faults.extend(strike(&mut live, &mut rng, count - faults.len(), &absences));
        }
        drop(done);
        viewers.into_iter().map(|it| it.join().unwrap()).collect()
    });

    let mut kinds = BTreeMap::<_, u32>::new();
    faults.iter().for_each(|it| *kinds.entry(it.1).or_default() += 1);
    let sum = |of: fn(&Seen) -> u64| seen.iter().map(of).sum::<u64>();
    println!(
        "\nSeed {seed}, {kinds:?}: {} right, {} wrong, {} failed at a live region, {} at one that was \
         ended; the slowest at a well region took {:.1?}",
        sum(|it| it.right),
        sum(|it| it.wrong.len() as u64),
        sum(|it| it.failed.len() as u64),
        sum(|it| it.excused),
        seen.iter().map(|it| it.slowest).max().unwrap(),
    );
    assert!(
        seen.iter().all(|it| it.right > 0 && it.wrong.is_empty() && it.failed.is_empty()),
        "{seen:#?}"
    );
    for (place, node) in (0..REGIONS).map(Live::region).chain([Node::Central]).enumerate() {
        let files = || fs::read_dir(live.state(node).join("bodies")).unwrap().count();
        eventually("index and files agree", || live.status()["nodes"][place]["objects"] == files());
    }
}
