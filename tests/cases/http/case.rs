//! One resource behind a cluster that all the small tests share.

use std::io::{self, Read};
use std::ops::Range;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use tiercast_tests::client::{self, Streaming};
use tiercast_tests::{Answer, Heard, Live, Reply, Sandbox, Scripted, pattern};

pub type Fields<'a> = &'a [(&'a str, &'a str)];

pub const MIB: u64 = 1 << 20;

/// A region that has seen the resource, then one that has to ask central.
pub const BOTH_TIERS: [usize; 2] = [0, 1];

pub static ORIGIN: LazyLock<Scripted> = LazyLock::new(Scripted::start);

/// It runs 14 hours ahead of GMT, which section 4.2 says must make no difference.
pub static CLUSTER: LazyLock<Live> = LazyLock::new(|| {
    let args = ["--set", "regional.capacity=3 GB", "--set", "central.capacity=3 GB"];
    let live = Live::launch(Sandbox::default(), &ORIGIN.url(), &args, &[("TZ", "LINT-14")]);
    end_with_this_process(&live);
    live
});

/// A static is never dropped. So a shell waits for its input to close, and then clears up.
fn end_with_this_process(live: &Live) {
    let script = r#"read -r _; kill "$1"
        for _ in $(seq 100); do kill -0 "$1" || break; sleep 0.1; done; rm -rf "$2""#;
    let mut shell = Command::new("sh");
    shell.args(["-c", script, "sh", &live.controller().unwrap().to_string()]);
    shell.arg(live.sandbox.path("")).stdout(Stdio::null()).stderr(Stdio::null());
    std::mem::forget(shell.stdin(Stdio::piped()).spawn().unwrap());
}

/// A 200 with these directives.
pub fn controlled(directives: &str) -> Answer {
    Answer::new(200, "body").with("cache-control", directives).with("etag", "\"a\"")
}

/// A 200 that arrives 40 seconds stale, with these further directives.
pub fn stale(directives: &str) -> Answer {
    controlled(&format!("max-age=60, {directives}")).with("age", "100")
}

/// Asserts that these are the bytes of an [`Answer::file`], without printing them all.
#[track_caller]
pub fn assert_bytes(found: &[u8], version: u64, range: Range<u64>) {
    assert_eq!(found.len() as u64, range.end - range.start, "the length of {range:?}");
    assert!(found == pattern(version, range.clone()), "{range:?} is not of version {version}");
}

/// Reads these bytes of an [`Answer::file`] from a response that is under way.
#[track_caller]
pub fn read_bytes(viewer: &mut Streaming, version: u64, range: Range<u64>) {
    for start in range.clone().step_by(MIB as usize) {
        let end = range.end.min(start + MIB);
        let mut piece = vec![0; (end - start) as usize];
        viewer.read_exact(&mut piece).unwrap();
        assert_bytes(&piece, version, start..end);
    }
}

/// A path that no other test uses. Each answer tells in `x-serial` how many came before it.
pub struct Case {
    pub path: String,
}

impl Case {
    pub fn new(answer: Answer) -> Self {
        Self::scripted(move |_| answer.clone())
    }

    pub fn scripted(script: impl Fn(&Heard) -> Answer + Send + Sync + 'static) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let case = Self { path: format!("/case/{}", NEXT.fetch_add(1, Ordering::Relaxed)) };
        case.script(script);
        case
    }

    /// A resource that region 0 has fetched once.
    pub fn seen(answer: Answer) -> Self {
        let case = Self::new(answer);
        case.get(0, &[]);
        case
    }

    pub fn script(&self, script: impl Fn(&Heard) -> Answer + Send + Sync + 'static) {
        ORIGIN.script(&self.path, move |it| script(it).with("x-serial", it.earlier.to_string()));
    }

    pub fn serve(&self, answer: Answer) {
        self.script(move |_| answer.clone());
    }

    pub fn get(&self, region: usize, fields: Fields) -> Reply {
        self.ask(region, "GET", fields)
    }

    pub fn ask(&self, region: usize, method: &str, fields: Fields) -> Reply {
        CLUSTER.request(region, method, &self.path, fields, b"")
    }

    pub fn open(&self, region: usize, fields: Fields) -> Streaming {
        client::open(&CLUSTER.http(region), "GET", &self.path, fields, b"").unwrap()
    }

    /// The body of a success, or an error if the status or the framing shows a failure.
    pub fn try_get(&self, region: usize) -> io::Result<Vec<u8>> {
        let reply = client::send(&CLUSTER.http(region), "GET", &self.path, &[], b"")?;
        if reply.status < 500 { Ok(reply.body) } else { Err(io::Error::other(reply.text())) }
    }

    /// Asserts that a range of an [`Answer::file`] comes back right.
    #[track_caller]
    pub fn expect_part(&self, region: usize, version: u64, part: Range<u64>) -> Reply {
        let span = format!("{}-{}", part.start, part.end - 1);
        let reply = self.get(region, &[("range", &format!("bytes={span}"))]);
        assert_eq!(reply.status, 206, "{span}");
        assert!(reply.header("content-range").unwrap().starts_with(&format!("bytes {span}/")));
        assert_bytes(&reply.body, version, part);
        reply
    }

    /// The requests that have reached the origin.
    pub fn count(&self) -> usize {
        ORIGIN.count(&self.path)
    }

    pub fn last_heard(&self) -> Heard {
        ORIGIN.heard(&self.path).pop().unwrap()
    }

    pub fn sent(&self) -> u64 {
        ORIGIN.sent(&self.path)
    }

    /// Asserts that both tiers answer this request without the origin.
    #[track_caller]
    pub fn expect_hits(&self, fields: Fields) -> [Reply; 2] {
        let before = self.count();
        let replies = BOTH_TIERS.map(|region| self.get(region, fields));
        let statuses = replies.each_ref().map(Reply::cache_status);
        assert_eq!(self.count(), before, "{fields:?}: {statuses:?} {:?}", replies[0].headers);
        replies
    }

    /// Asserts that this request gets an answer of its own from the origin, in each region.
    #[track_caller]
    pub fn expect_forwarded(&self, fields: Fields) -> [Reply; 2] {
        let replies = BOTH_TIERS.map(|region| (self.count(), self.get(region, fields)));
        for (before, reply) in &replies {
            let serial = reply.header("x-serial").map(|it| it.parse::<usize>().unwrap());
            assert!(serial >= Some(*before), "{fields:?} reused {:?}", reply.headers);
        }
        replies.map(|(_, reply)| reply)
    }

    /// Asserts that neither tier holds anything, even for a viewer who would take it stale.
    #[track_caller]
    pub fn expect_nothing_usable(&self) {
        for reply in self.expect_hits(&[("cache-control", "only-if-cached, max-stale")]) {
            assert_eq!(reply.status, 504, "{:?}", reply.headers);
        }
    }
}

/// Asserts that both tiers reuse this answer.
#[track_caller]
pub fn reused(answer: Answer) -> [Reply; 2] {
    let replies = Case::seen(answer).expect_hits(&[]);
    assert!(replies.iter().all(|it| it.header("x-serial") == Some("0")));
    replies
}

/// Asserts that neither tier reuses this answer without asking the origin.
#[track_caller]
pub fn not_reused(answer: Answer) -> Case {
    let case = Case::seen(answer);
    case.expect_forwarded(&[]);
    case
}

/// Asserts that neither tier keeps this answer, or so much as its validator.
#[track_caller]
pub fn not_stored(answer: Answer) {
    let case = not_reused(answer);
    case.expect_nothing_usable();
    assert!(ORIGIN.heard(&case.path).iter().all(|it| it.header("if-none-match").is_none()));
}
