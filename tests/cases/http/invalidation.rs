//! Methods that change things (sections 4 and 4.4).

use tiercast_tests::{Answer, Gate, eventually, pattern};

use super::case::*;

/// A resource that central and regions 0 and 1 hold, and that has since changed at the origin.
fn outdated() -> Case {
    let case = Case::seen(Answer::fresh("old"));
    case.expect_hits(&[]);
    case.serve(Answer::fresh("new"));
    case
}

#[track_caller]
fn expect_everywhere(case: &Case, body: &str) {
    for region in 0..3 {
        assert_eq!(case.get(region, &[]).text(), body, "region {region}");
    }
}

/// Section 4.
#[test]
fn unsafe_methods_are_written_through_with_their_content() {
    let case = Case::seen(Answer::fresh("stored"));
    case.script(|heard| Answer::new(201, heard.body.clone()));
    for (region, method, length) in [(0, "POST", 5), (1, "PUT", 5 * MIB), (0, "DELETE", 0)] {
        let reply = CLUSTER.request(region, method, &case.path, &[], &pattern(1, 0..length));
        assert_eq!((reply.status, &*case.last_heard().method), (201, method));
        assert_bytes(&reply.body, 1, 0..length);
    }
    assert_eq!(case.count(), 4);
}

/// Section 4.4.
#[test]
fn a_change_through_one_region_invalidates_every_tier() {
    for (region, method) in [(0, "POST"), (2, "PUT"), (1, "DELETE"), (2, "PATCH"), (2, "BREW")] {
        let case = outdated();
        case.ask(region, method, &[]);
        expect_everywhere(&case, "new");
    }
}

/// Section 4.4.
#[test]
fn a_change_invalidates_every_variant() {
    let case = Case::new(Answer::fresh("old").with("vary", "x-a"));
    let bodies =
        || ["1", "2"].map(|it| BOTH_TIERS.map(|region| case.get(region, &[("x-a", it)]).body));
    bodies();
    case.serve(Answer::fresh("new").with("vary", "x-a"));
    case.ask(2, "POST", &[]);
    assert_eq!(bodies(), [[b"new"; 2]; 2]);
}

/// Section 4.4.
#[test]
fn a_failed_change_or_a_safe_method_invalidates_nothing() {
    for (method, status) in [("POST", 403), ("PUT", 500), ("OPTIONS", 200)] {
        let case = outdated();
        case.serve(Answer::new(status, ""));
        assert_eq!(case.ask(0, method, &[]).status, status);
        expect_everywhere(&case, "old");
    }
}

/// Section 4.4.
#[test]
fn locations_are_invalidated_only_on_the_same_origin() {
    let (viewers, origins) = (format!("http://{}", CLUSTER.http(2)), ORIGIN.url());
    for field in ["location", "content-location"] {
        for (site, body) in
            [("", "new"), (&viewers, "new"), (&origins, "new"), ("http://other.test", "old")]
        {
            let named = outdated();
            let form = Case::new(Answer::new(303, "").with(field, format!("{site}{}", named.path)));
            form.ask(2, "POST", &[]);
            expect_everywhere(&named, body);
        }
    }
}

/// Section 4.4.
#[test]
fn a_fetch_that_a_change_overtakes_is_not_kept() {
    let gate = Gate::default();
    let case = Case::new(Answer::fresh("old").held(&gate));
    std::thread::scope(|scope| {
        scope.spawn(|| case.get(0, &[]));
        eventually("the origin is asked", || case.count() > 0);
        case.serve(Answer::fresh("new"));
        case.ask(1, "PUT", &[]);
        gate.open();
    });
    expect_everywhere(&case, "new");
}
