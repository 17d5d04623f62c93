//! Stores that earlier releases wrote, in `tests/fixtures`. They are never rewritten.

use std::fs;
use std::path::Path;
use std::process::Command;

use prost::Message;
use tiercast_core::{Bytes, RegionId};
use tiercast_node::history;
use tiercast_node::store::{FORMAT, Saved, Store};
use tiercast_proto::{scatter, v1};
use tiercast_tests::{
    Answer, Live, Outcome, Sandbox, Scripted, Server, checkout, eventually, pattern,
};

use crate::home::node as home;

const SLICE: u64 = 64 << 10;
/// Nothing can listen here.
const NOWHERE: &str = "127.0.0.1:0";

fn copy(from: &Path, to: &Path) {
    Outcome::of(Command::new("cp").arg("-r").args([from, to])).ok();
}

fn unpacked(node: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    copy(&checkout().join("tests/fixtures/format-1").join(node), &sandbox.path(node));
    sandbox
}

#[tokio::test]
async fn a_region_of_format_1_comes_back_with_its_content_history_and_model() {
    let sandbox = unpacked("region");
    let store = Store::open(&sandbox.path("region"), Bytes::ZERO).unwrap();
    let mut hits = 0;
    history::recall(&store, |_, _, counts| hits += counts.iter().map(|it| it.hits).sum::<u32>())
        .unwrap();
    let (slot, forecasts) = history::load_plan(&store, RegionId(0)).unwrap().unwrap();
    assert!(hits > 10 && !forecasts.is_empty() && store.named("/page").len() == 2);
    assert_eq!(store.copies("/part")[0].present, 100);
    drop(store);

    let region =
        Server::start(&sandbox, "tiercast-regional", &["--state=region", "--http", NOWHERE]);
    assert!(region.get("/film", &[]).body == pattern(1, 0..SLICE + 100));
    assert!(region.get("/part", &[("range", "bytes=-100")]).body == pattern(2, SLICE..SLICE + 100));
    assert_eq!(
        ["en", "fr"].map(|it| region.get("/page", &[("accept-language", it)]).text()),
        ["en", "fr"]
    );
    assert_eq!(region.get("/purged", &[]).status, 502);

    let (peer, slot) = (region.peer(), slot.0 + 1);
    let purges = peer.node().list_purges(v1::ListPurgesRequest::default()).await.unwrap();
    assert_eq!(purges.into_inner().message().await.unwrap().unwrap().purges.len(), 1);
    peer.regional()
        .begin_slot(scatter(v1::SlotStart { slot, ..Default::default() }))
        .await
        .unwrap();
    let outcome =
        peer.regional().end_slot(scatter(v1::Demand { slot, ..Default::default() })).await;
    assert!(outcome.unwrap().into_inner().score.unwrap().steps > 0);
}

#[test]
fn a_home_of_format_1_comes_back_with_its_episodes_and_when_they_expire() {
    let sandbox = unpacked("home");
    let mut node = home::start(&sandbox, NOWHERE, &["--keep=3650d"]);
    assert_eq!(node.get("/show/ep2", &[]).text(), "two");
    node.stop();
    let node = home::start(&sandbox, NOWHERE, &["--keep=100ms"]);
    eventually("the first episode expires", || {
        node.get("/show/ep1", &[("range", "bytes=0-0")]).status == 502
    });
}

/// Run it once, with `--ignored`, in the commit that raises the format.
#[tokio::test]
#[ignore = "it writes the fixture of a new format"]
async fn write_the_fixture() {
    let folder = checkout().join(format!("tests/fixtures/format-{FORMAT}"));
    fs::create_dir(&folder).expect("a format's fixture is written once");
    let lasting = |answer: Answer| answer.with("cache-control", "max-age=2000000000");
    let origin = Scripted::start();
    for (version, path) in [(1, "/film"), (2, "/part"), (3, "/purged")] {
        origin.serve(path, lasting(Answer::file(version, SLICE + 100)));
    }
    origin.serve("/show/ep1", lasting(Answer::fresh("one")));
    origin.serve("/show/ep2", lasting(Answer::fresh("two")));
    origin.script("/page", move |heard| {
        lasting(Answer::fresh(heard.header("accept-language").unwrap()))
            .with("vary", "accept-language")
    });
    let keys = ["regional.count=1", "workload.slot=1s", "forecast.model=lstm", "forecast.steps=5"];
    let mut live = Live::start(&origin.url(), &keys);
    eventually("the model has trained", || {
        for language in ["en", "fr"] {
            live.request(0, "GET", "/page", &[("accept-language", language)], b"");
        }
        live.get(0, "/film").header("age").is_some_and(|age| age.parse::<u32>().unwrap() > 5)
    });
    let mut node = home::start(&live.sandbox, &live.grpc(Live::region(0)), &[]);
    node.get("/show/ep1", &[]);
    home::await_prefetches(&node, 1);
    node.stop();
    live.get(0, "/purged");
    live.purge(&["/purged"]).ok();
    live.kill_controller();
    live.request(0, "GET", "/part", &[("range", &format!("bytes={SLICE}-"))], b"");
    live.signal(Live::region(0), rustix::process::Signal::KILL);

    for (name, state) in
        [("region", live.state(Live::region(0))), ("home", live.sandbox.path("home"))]
    {
        let store = Store::open(&state, Bytes::ZERO).unwrap();
        let saved = store.load(Saved::Configuration).unwrap().unwrap();
        let mut configuration = v1::Configuration::decode(&saved[..]).unwrap();
        configuration.origin = format!("http://{NOWHERE}");
        let members = configuration.regions.iter_mut().chain(&mut configuration.central);
        members.for_each(|member| member.address = NOWHERE.into());
        store.save(Saved::Configuration, &configuration.encode_to_vec()).unwrap();
        drop(store);
        // RocksDB's own logs and notes of its options play no part in opening it.
        for entry in fs::read_dir(state.join("db")).unwrap().map(Result::unwrap) {
            if ["LOG", "OPTIONS"]
                .iter()
                .any(|it| entry.file_name().to_str().unwrap().starts_with(it))
            {
                fs::remove_file(entry.path()).unwrap();
            }
        }
        copy(&state, &folder.join(name));
    }
}
