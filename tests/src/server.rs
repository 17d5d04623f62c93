//! A node or an origin that a test starts by itself.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use tiercast_node::link::Shape;
use tiercast_node::peer::Peer;
use tiercast_node::process::READY;

use crate::Sandbox;

/// A listening process. Dropping it is `kill -9`, and it also ends if the test's process does.
pub struct Server {
    /// Where it listens.
    pub address: String,
    /// The process.
    pub child: Child,
}

impl Server {
    /// Starts a node on a free port, with its state in the sandbox's directory `state`.
    pub fn node(sandbox: &Sandbox, program: &str, state: &str) -> Self {
        Self::start(sandbox, program, &["--state", state, "--listen", "127.0.0.1:0"])
    }

    /// Starts the test origin on a free port.
    pub fn origin(sandbox: &Sandbox) -> Self {
        Self::start(sandbox, "tiercast", &["origin", "--listen", "127.0.0.1:0"])
    }

    /// Starts a process, and waits until it listens.
    pub fn start(sandbox: &Sandbox, program: &str, args: &[&str]) -> Self {
        let mut command = sandbox.command(program);
        command.args(args).arg("--supervised").stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = Self { address: String::new(), child: command.spawn().unwrap() };
        let mut line = String::new();
        BufReader::new(server.child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim_end().strip_prefix(READY);
        server.address = address.unwrap_or_else(|| panic!("{program} did not start")).into();
        server
    }

    /// A new connection to the node.
    pub fn peer(&self) -> Peer {
        Peer::new("under test", &self.address, Shape::default()).unwrap()
    }

    /// Ends the process with `kill -9`.
    pub fn kill(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
