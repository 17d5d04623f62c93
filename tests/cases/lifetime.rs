//! However a `run` ends, its processes and their state end with it.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStderr, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tiercast_tests::{Outcome, Sandbox, Server, eventually};

use crate::replay::{run_with, workspace};

/// A `run` that is in the middle of its requests, and would take minutes more.
struct Running {
    sandbox: Sandbox,
    controller: Child,
    stderr: BufReader<ChildStderr>,
    children: Vec<u32>,
}

impl Running {
    fn start(sandbox: Sandbox, more: &[&str]) -> Self {
        let slow = ["workload.history=0", "links.regional.delay=200ms", "replay.concurrency=1"];
        let mut command = sandbox.command("tiercast");
        command
            .args(run_with(&[&slow, more].concat()))
            .stdout(Stdio::null())
            .stderr(Stdio::piped());
        let mut controller = command.spawn().unwrap();
        let mut stderr = BufReader::new(controller.stderr.take().unwrap());
        assert!((&mut stderr).lines().any(|line| line.unwrap().contains("measured slots")));
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let pids = processes.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let children = pids.filter(|&pid| parent(pid) == Some(controller.id())).collect();
        Self { sandbox, controller, stderr, children }
    }

    fn outcome(&mut self) -> Outcome {
        let mut stderr = String::new();
        self.stderr.read_to_string(&mut stderr).unwrap();
        Outcome { code: self.controller.wait().unwrap().code(), stdout: String::new(), stderr }
    }

    fn is_gone(&self) -> bool {
        self.children.iter().all(|&pid| parent(pid).is_none()) && self.sandbox.litter().is_empty()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.controller.kill(), self.controller.wait());
    }
}

/// The parent of a process that is still running.
fn parent(pid: u32) -> Option<u32> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z").and(fields.next()?.parse().ok())
}

fn send(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

#[test]
fn ctrl_c_and_sigterm_leave_nothing_by_the_time_run_exits() {
    for (signal, code) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let mut run = Running::start(workspace(), &[]);
        assert_eq!((run.children.len(), run.sandbox.litter().len()), (5, 4));
        send(run.controller.id(), signal);
        let outcome = run.outcome();
        assert!(outcome.code == Some(code) && !outcome.stderr.contains("error"), "{outcome:?}");
        assert!(run.is_gone());
    }
}

#[test]
fn kill_9_leaves_nothing_either() {
    let run = Running::start(workspace(), &[]);
    assert_eq!(run.children.len(), 5);
    send(run.controller.id(), Signal::KILL);
    eventually("the nodes have cleaned up and exited", || run.is_gone());
}

#[test]
fn a_node_that_dies_ends_the_run_by_name() {
    let mut run = Running::start(workspace(), &[]);
    let is_central = |pid: &&u32| {
        fs::read_link(format!("/proc/{pid}/exe")).unwrap().ends_with("tiercast-central")
    };
    send(*run.children.iter().find(is_central).unwrap(), Signal::KILL);
    run.outcome().fails(1, &["\"central\" ended", "SIGKILL"]);
    assert!(run.is_gone());
}

#[test]
fn so_does_an_attached_one() {
    let sandbox = workspace();
    let mut central = Server::node(&sandbox, "tiercast-central", "central");
    let mut run = Running::start(sandbox, &[&format!("cluster.central={}", central.address)]);
    central.kill();
    run.outcome().fails(1, &["central", &central.address]);
    assert!(run.is_gone());
}
