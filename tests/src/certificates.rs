//! A certificate authority for one test, made with openssl as the manual says.

use std::process::Command;

use tiercast_test_support::program;

use crate::{Outcome, Sandbox};

/// Writes `NAME-ca.pem`, and `NAME.pem` with `NAME.key` for 127.0.0.1, signed by that authority.
/// `None` if the test is to be skipped.
pub fn certify(sandbox: &Sandbox, name: &str) -> Option<()> {
    let openssl = program("openssl")?;
    let authority = format!("-subj /CN={name}-ca -keyout {name}-ca.key -out {name}-ca.pem");
    let holder = format!(
        "-subj /CN={name} -keyout {name}.key -out {name}.pem -CA {name}-ca.pem -CAkey {name}-ca.key \
         -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    );
    for args in [authority, holder] {
        let mut command = Command::new(&openssl);
        command.args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes".split(' '));
        Outcome::of(command.args(args.split(' ')).current_dir(sandbox.path(""))).ok();
    }
    Some(())
}
