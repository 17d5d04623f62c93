//! TLS and HTTP/2 towards viewers, and TLS towards the origin.

use std::fs;
use std::process::Command;

use tiercast_test_support::program;
use tiercast_tests::{Live, Nginx, Outcome, Sandbox, certify, pattern};

use super::case::{MIB, assert_bytes};

const ONE_REGION: [&str; 2] = ["--set", "regional.count=1"];

#[test]
fn curl_speaks_both_versions_over_tls_to_a_cluster_with_an_https_origin() {
    let (Some(curl), Some(nginx)) = (program("curl"), Nginx::start_with_tls()) else { return };
    fs::write(nginx.root().join("a"), pattern(1, 0..2 * MIB)).unwrap();
    let (sandbox, roots) = (Sandbox::default(), nginx.certificate());
    certify(&sandbox, "edge").unwrap();
    let tls = ["--tls-cert", "edge.pem", "--tls-key", "edge.key"];
    let args = [&ONE_REGION[..], &tls, &["--origin-ca", roots.to_str().unwrap()]].concat();
    let live = Live::start_with(sandbox, &nginx.url(), &args);

    for (options, told, part) in [
        ("--http2 -r 65535-65536", "2 206 central; fwd=uri-miss; stored, ", 65_535..65_537),
        ("--http2", "2 200 central; fwd=partial; stored, ", 0..2 * MIB),
        ("--http1.1", "1.1 200 north; hit", 0..2 * MIB),
        ("--http2 -r 5-", "2 206 north; hit", 5..2 * MIB),
    ] {
        let mut command = Command::new(&curl);
        command.env_clear().current_dir(live.sandbox.path(""));
        command.args(["-sS", "--cacert", "edge-ca.pem", "-o", "body"]).args(options.split(' '));
        command.args(["-w", "%{http_version} %{http_code} %header{cache-status}"]);
        let found = Outcome::of(command.arg(live.url(0, "/a"))).ok();
        let found = found.replace(&live.name(Live::region(0)), "north");
        assert!(found.starts_with(told), "{options}: {found}");
        assert_bytes(&fs::read(live.sandbox.path("body")).unwrap(), 1, part);
    }
}

#[test]
fn an_https_origin_with_an_unknown_certificate_is_not_used() {
    let Some(nginx) = Nginx::start_with_tls() else { return };
    let live = Live::start_with(Sandbox::default(), &nginx.url(), &ONE_REGION);
    assert_eq!(live.get(0, "/ping").status, 502);
    let log = live.log(Live::region(0));
    assert!(log.contains("certificate"), "{log}");
}
