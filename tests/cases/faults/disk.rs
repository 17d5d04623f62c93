//! What a live node does when its disk is damaged or full.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::process::Command;
use std::thread;
use std::time::Duration;

use rustix::process::Signal;
use tiercast_core::Node;
use tiercast_test_support::say_skipped;
use tiercast_tests::{Answer, Live, Sandbox, Scripted, Server, binary, eventually, pattern};

const FILM: u64 = 500_000;

#[test]
fn after_kill_9_what_is_sound_is_served_and_what_is_damaged_is_fetched_again() {
    let origin = Scripted::start();
    let objects = [("/sound", FILM), ("/flipped", FILM + 1), ("/small", 100), ("/cut", FILM + 2)];
    objects.iter().for_each(|&(path, length)| origin.serve(path, Answer::file(1, length)));
    let nodes = [Live::region(0), Node::Central];
    let mut live = Live::start(&origin.url(), &["regional.count=1"]);
    objects.iter().for_each(|(path, _)| drop(live.get(0, path)));
    live.kill_controller();
    for node in nodes {
        live.signal(node, Signal::KILL);
        for entry in fs::read_dir(live.state(node).join("bodies")).unwrap() {
            let file = File::options().write(true).open(entry.unwrap().path()).unwrap();
            match file.metadata().unwrap().len() {
                FILM => {}
                length if length == FILM + 2 => file.set_len(FILM).unwrap(),
                length => file.write_all_at(b"damage", length / 2).unwrap(),
            }
        }
    }

    live.start_controller(&[]);
    for (path, length) in objects {
        assert!(live.get(0, path).body == pattern(1, 0..length), "{path}");
        assert_eq!(origin.count(path) > 1, path != "/sound", "{path}");
        eventually("it is held again", || live.get(0, path).cache_status() == "north; hit");
    }
    assert!(live.log(nodes[0]).contains("damaged"));
}

#[test]
fn a_file_that_is_damaged_while_it_is_hot_is_not_sent() {
    let origin = Scripted::start();
    origin.serve("/film", Answer::file(1, FILM));
    let live = Live::start(&origin.url(), &["regional.count=1"]);
    for _ in 0..3 {
        // A file is sent unread only once it has been at rest for a moment.
        for _ in 0..8 {
            assert!(live.get(0, "/film").body == pattern(1, 0..FILM));
            thread::sleep(Duration::from_millis(20));
        }
        let bodies = fs::read_dir(live.state(Live::region(0)).join("bodies")).unwrap();
        for body in bodies.flatten().flat_map(|it| File::options().write(true).open(it.path())) {
            let before = body.metadata().unwrap().modified().unwrap();
            body.write_all_at(b"damage", FILM - 10).unwrap();
            body.set_modified(before).unwrap();
        }
    }
    assert!(live.get(0, "/film").body == pattern(1, 0..FILM));
    assert!(live.log(Live::region(0)).contains("damaged"));
}

/// The region runs in a namespace whose disk is a file system of 40 MB.
#[test]
fn a_full_disk_makes_a_node_pass_bodies_through_until_there_is_room() {
    let unshare = || {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c"]);
        command
    };
    let (origin, sandbox) = (Scripted::start(), Sandbox::default());
    let mount = "mkdir -p disk && mount -t tmpfs -o size=40m none disk";
    if !unshare()
        .arg(mount)
        .current_dir(sandbox.path(""))
        .output()
        .is_ok_and(|it| it.status.success())
    {
        return say_skipped("a mount namespace");
    }
    let mut command = unshare();
    command.arg(format!("{mount} && exec \"$@\"")).arg("sh").arg(binary("tiercast-regional"));
    let region = Server::spawn(
        command.args(["--state=disk/state", "--http=127.0.0.1:0"]).current_dir(sandbox.path("")),
    );
    let attach = format!("cluster.regions.north={}", region.address);
    let live = Live::start(&origin.url(), &["regional.count=1", "workload.slot=200ms", &attach]);

    origin.serve("/film", Answer::file(1, FILM));
    origin.serve("/chunks", Answer::file(1, FILM).always_whole().chunked());
    let is_hit = |path: &str| {
        let reply = region.get(path, &[]);
        assert!(
            reply.status == 200 && reply.body == pattern(1, 0..FILM),
            "{path}: {:?}",
            reply.headers
        );
        reply.cache_status() == "north; hit"
    };
    // First its own bodies fill the disk, and then somebody else's file takes what they left.
    let paths: Vec<String> = (0..90).map(|it| format!("/film?{it}")).collect();
    assert!(paths.iter().all(|path| !is_hit(path)));
    assert!(is_hit(&paths[0]) && !is_hit(&paths[89]));
    let ballast = format!("/proc/{}/cwd/disk/ballast", region.child.id());
    let written = io::copy(&mut io::repeat(0).take(50 << 20), &mut File::create(&ballast).unwrap());
    assert_eq!(written.unwrap_err().kind(), io::ErrorKind::StorageFull);
    for round in 0..20 {
        assert!(is_hit(&paths[0]) && !is_hit(&format!("/film?new{round}")) && !is_hit("/chunks"));
    }

    fs::remove_file(ballast).unwrap();
    live.purge(&["--prefix", "/film", "--check"]).ok();
    eventually("it stores again", || is_hit("/film?later"));
}
