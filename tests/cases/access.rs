//! Strangers are kept out of gRPC: by loopback, by a token or by mutual TLS.

use std::fs;
use std::net::TcpListener;

use tiercast_proto::v1;
use tiercast_tests::{Outcome, Sandbox, Server, certify};
use tonic::Code;

use crate::replay::{run_with, workspace};

const TOKEN: &str = "a-token-for-one-test";
const CENTRAL: &str = "tiercast-central";

/// A central node on every address, which tests reach by loopback.
fn exposed(sandbox: &Sandbox, args: &[&str]) -> Server {
    let mut server = Server::start(sandbox, CENTRAL, &[&["--listen", "0.0.0.0:0"], args].concat());
    server.address = server.address.replace("0.0.0.0", "127.0.0.1");
    server
}

/// What a caller with no credentials gets.
fn stranger(server: &Server) -> Result<(), Code> {
    let call = async { server.peer().node().describe(v1::DescribeRequest {}).await };
    tokio::runtime::Runtime::new().unwrap().block_on(call).map(drop).map_err(|it| it.code())
}

/// A short run whose regions are started on every address, beside a central node that is attached.
fn run(sandbox: &Sandbox, central: &Server, args: &[&str], token: Option<&str>) -> Outcome {
    let attach = format!("cluster.central={}", central.address);
    let mut command = sandbox.command("tiercast");
    command.args(run_with(&[&attach, "cluster.listen=0.0.0.0:0", "placement.policy=lru"]));
    Outcome::of(command.args(args).envs(token.map(|it| ("TIERCAST_TOKEN", it))))
}

fn assert_served_by_central(outcome: Outcome) {
    let run = outcome.json()["runs"][0].take();
    assert_eq!(run["failed"], 0);
    assert!(run["served"]["central"]["requests"].as_u64().unwrap() > 0);
}

fn mutual([ca, certificate, key]: [&str; 3]) -> [&str; 6] {
    ["--cluster-ca", ca, "--cluster-cert", certificate, "--cluster-key", key]
}

#[test]
fn off_loopback_a_node_needs_credentials_or_the_insecure_flag() {
    let sandbox = workspace();
    assert!(Server::start(&sandbox, CENTRAL, &[]).address.starts_with("127.0.0.1:"));
    let advice = ["0.0.0.0", "--token-file", "--cluster-ca", "--insecure"];
    Outcome::of(sandbox.command(CENTRAL).args(["--listen", "0.0.0.0:0"])).fails(2, &advice);
    sandbox.tiercast(&run_with(&["cluster.listen=0.0.0.0:0"])).fails(2, &advice);

    let open = exposed(&sandbox, &["--insecure"]);
    assert_eq!(stranger(&open), Ok(()));
    assert_served_by_central(run(&sandbox, &open, &["--insecure"], None));
}

#[test]
fn a_token_admits_its_holders_alone_and_is_never_shown() {
    let sandbox = workspace();
    sandbox.write("token", format!("{TOKEN}\r\n"));
    let central = exposed(&sandbox, &["--token-file", "token", "--state", "state"]);
    assert_eq!(stranger(&central), Err(Code::Unauthenticated));
    sandbox.tiercast(&["health", &central.address]).ok();

    let wrong = run(&sandbox, &central, &[], Some(&format!("{TOKEN}!")));
    wrong.fails(2, &[&central.address, "token is missing or wrong"]);
    let right = run(&sandbox, &central, &["--token-file", "token", "--out", "out"], None);
    let help = Outcome::of(sandbox.command(CENTRAL).arg("--help").env("TIERCAST_TOKEN", TOKEN));
    let reports = fs::read_dir(sandbox.path("out")).unwrap().map(|it| fs::read(it.unwrap().path()));
    let mut shown: Vec<_> = reports.map(|it| String::from_utf8(it.unwrap()).unwrap()).collect();
    shown.extend([&wrong, &right, &help].map(|it| format!("{it:?}")));
    assert!(shown.iter().all(|text| !text.contains(TOKEN)));
    assert_served_by_central(right);
}

#[test]
fn mutual_tls_admits_only_what_the_authority_signed() {
    let sandbox = workspace();
    let Some(()) = certify(&sandbox, "ours").and(certify(&sandbox, "theirs")) else { return };
    let ours = mutual(["ours-ca.pem", "ours.pem", "ours.key"]);
    let central = exposed(&sandbox, &ours);
    let health = |args: &[&str]| sandbox.tiercast(&[&["health", &central.address], args].concat());
    assert!(stranger(&central).is_err());
    health(&mutual(["ours-ca.pem", "theirs.pem", "theirs.key"])).fails(1, &[&central.address]);
    health(&mutual(["theirs-ca.pem", "ours.pem", "ours.key"])).fails(1, &["certificate"]);
    health(&ours).ok();
    assert_served_by_central(run(&sandbox, &central, &ours, None));
}

#[test]
fn a_disagreement_on_tls_is_named() {
    let sandbox = workspace();
    let Some(()) = certify(&sandbox, "ours").and(certify(&sandbox, "theirs")) else { return };
    let ours = mutual(["ours-ca.pem", "ours.pem", "ours.key"]);
    let foreign = mutual(["ours-ca.pem", "theirs.pem", "theirs.key"]);
    let (secured, plain) = (exposed(&sandbox, &ours), Server::start(&sandbox, CENTRAL, &[]));
    let status = |server: &Server, args: &[&str]| {
        sandbox.tiercast(&[&["status", "--cluster", &server.address], args].concat())
    };
    status(&secured, &[]).fails(1, &["if it uses mutual TLS, give --cluster-ca"]);
    status(&secured, &foreign).fails(1, &["the same --cluster-ca"]);
    status(&plain, &ours).fails(1, &["uses mutual TLS too"]);

    let serve = ["serve", "--origin", "http://127.0.0.1:0", "--listen", "127.0.0.1:0"];
    sandbox.tiercast(&[&serve[..], &foreign].concat()).fails(2, &["signed by --cluster-ca"]);
    let elsewhere = run_with(&["cluster.listen=127.0.0.2:0"]);
    Outcome::of(sandbox.command("tiercast").args(elsewhere).args(ours))
        .fails(2, &["name 127.0.0.2"]);
}

#[test]
fn unusable_credentials_are_refused_without_being_quoted() {
    let sandbox = Sandbox::default();
    let Some(()) = certify(&sandbox, "a").and(certify(&sandbox, "b")) else { return };
    sandbox.write("short", "hunter2");
    sandbox.write("cut.key", "-----BEGIN PRIVATE KEY-----\nhunter2\n");
    let cases: [(&[&str], &[&str]); 8] = [
        (&["--token-file", "short"], &["\"short\"", "16"]),
        (&["--token-file", "absent"], &["\"absent\"", "No such file"]),
        (&["--cluster-ca", "a-ca.pem"], &["--cluster-cert", "--cluster-key"]),
        (&mutual(["a.key", "a.pem", "a.key"]), &["\"a.key\" as an authority"]),
        (&mutual(["a-ca.pem", "a.pem", "b.key"]), &["\"b.key\"", "does not belong"]),
        (&mutual(["a-ca.pem", "a.pem", "cut.key"]), &["\"cut.key\"", "damaged"]),
        (&["--http=127.0.0.1:0", "--tls-cert=a.key", "--tls-key=a.pem"], &["as a certificate"]),
        (&["--http=127.0.0.1:0", "--access-log=absent/log"], &["\"absent/log\""]),
    ];
    for (args, words) in cases {
        let outcome = Outcome::of(sandbox.command(CENTRAL).args(args));
        outcome.fails(2, words);
        assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
    }
}

#[test]
fn health_tells_an_answer_from_silence() {
    let sandbox = Sandbox::default();
    let origin = Server::origin(&sandbox);
    sandbox.tiercast(&["health", &format!("http://{}/", origin.address)]).ok();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = listener.local_addr().unwrap().to_string();
    for target in [format!("http://{silent}"), silent] {
        sandbox.tiercast(&["health", &target, "--timeout=100ms"]).fails(1, &[&target, "100ms"]);
    }
    sandbox.tiercast(&["health", "7000"]).fails(2, &["127.0.0.1:7000"]);
}
