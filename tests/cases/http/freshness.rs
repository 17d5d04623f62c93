//! How long a response is used, and how its age is told (sections 4.2 and 5).

use tiercast_tests::{Answer, Gate, Reply, eventually, http_date};

use super::case::*;

fn age(reply: &Reply) -> u64 {
    assert_eq!(reply.headers.get_all("age").iter().count(), 1);
    reply.header("age").unwrap().parse().unwrap()
}

fn expiring(date: impl Into<String>) -> Answer {
    Answer::new(200, "body").with("expires", date)
}

/// Section 4.
#[test]
fn a_response_with_no_lifetime_is_not_reused() {
    not_reused(Answer::new(200, "body"));
    not_reused(controlled("max-age=0"));
}

/// Sections 4 and 4.2.
#[test]
fn a_stored_response_ages_and_expires_at_both_tiers() {
    let date = http_date(0);
    let ageing = Case::seen(Answer::fresh("body").with("age", "30").with("date", &date));
    let brief = BOTH_TIERS.map(|_| Case::seen(controlled("max-age=1")));
    eventually("two seconds have passed", || age(&ageing.get(0, &[])) >= 32);
    for reply in ageing.expect_hits(&[]) {
        assert!((32..200).contains(&age(&reply)));
        assert_eq!(reply.header("date"), Some(&*date));
    }
    for (region, case) in brief.iter().enumerate() {
        eventually("it expires", || case.get(region, &[]).header("x-serial") != Some("0"));
    }
}

/// Section 4.2.3.
#[test]
fn age_from_upstream_or_an_old_date_uses_up_the_lifetime() {
    not_reused(controlled("max-age=600").with("age", "601"));
    not_reused(controlled("max-age=600").with("date", http_date(-700)));
    for reply in reused(controlled("max-age=900").with("date", http_date(-300))) {
        assert!((299..500).contains(&age(&reply)), "{}", age(&reply));
    }
}

/// Section 4.2.3.
#[test]
fn the_time_a_response_took_counts_towards_its_age() {
    let gate = Gate::default();
    let slow = Case::new(Answer::fresh("body").with("age", "30").held(&gate));
    std::thread::scope(|scope| {
        scope.spawn(|| slow.get(0, &[]));
        eventually("the origin is asked", || slow.count() > 0);
        let clock = Case::seen(Answer::fresh("body"));
        eventually("a second has passed", || age(&clock.get(0, &[])) >= 1);
        gate.open();
    });
    assert!(slow.expect_hits(&[]).iter().all(|reply| age(reply) > 30));
}

/// Section 5.1.
#[test]
fn only_the_first_age_counts_and_only_if_it_is_a_number() {
    let aged = |age| controlled("max-age=600").with("age", age);
    not_reused(aged("900, 0"));
    reused(aged("0").and("age", "900"));
    reused(aged("-900"));
}

/// Section 1.2.2.
#[test]
fn huge_numbers_of_seconds_do_not_wrap() {
    for huge in ["2147483648", "4294967296", "18446744073709551616"] {
        reused(controlled(&format!("max-age={huge}")));
        not_reused(controlled("max-age=600").with("age", huge));
    }
}

/// Sections 4.2.1, 5.2.2.10 and 5.3.
#[test]
fn s_maxage_outranks_max_age_which_outranks_expires() {
    reused(controlled("max-age=0, s-maxage=600").with("expires", http_date(-600)));
    reused(controlled("max-age=600").with("expires", "0"));
    not_reused(controlled("max-age=600, s-maxage=0"));
    not_reused(controlled("max-age=0").with("expires", http_date(600)));
}

/// Sections 4.2 and 4.2.1.
#[test]
fn expires_is_measured_from_date_whatever_the_local_zone() {
    reused(expiring(http_date(600)));
    reused(expiring(http_date(600).to_uppercase()));
    not_reused(expiring(http_date(-600)));
    not_reused(expiring(http_date(600)).with("date", http_date(900)));
}

/// Section 5.3.
#[test]
fn an_expires_that_is_no_date_has_passed() {
    for invalid in ["0", "never", &http_date(600).replace("GMT", "UTC")] {
        not_reused(expiring(invalid).with("last-modified", http_date(-100_000)));
    }
}

/// Section 4.2.2.
#[test]
fn no_lifetime_is_guessed_when_one_is_stated() {
    let old = Answer::new(200, "body").with("last-modified", http_date(-10_000));
    reused(old.clone().with("age", "500"));
    not_reused(old.clone().with("age", "1100"));
    not_reused(old.with("age", "500").with("cache-control", "max-age=60"));
}

/// Section 5.2.3.
#[test]
fn unknown_directives_are_ignored_with_their_arguments() {
    reused(controlled("x-private, other=\"no-store, max-age=0\", max-age=600"));
    Case::seen(Answer::fresh("body")).expect_hits(&[("cache-control", "x-no-cache")]);
}

/// Sections 4 and 5.2.2.4.
#[test]
fn no_cache_is_validated_on_every_use() {
    let case = Case::seen(Answer::file(1, 10).with("cache-control", "max-age=600, no-cache"));
    for reply in case.expect_forwarded(&[("cache-control", "max-stale")]) {
        assert_bytes(&reply.body, 1, 0..10);
    }
    assert_eq!((case.count(), case.sent()), (3, 10));
}

/// Section 5.2.1.
#[test]
fn a_viewer_can_ask_for_something_fresher() {
    let case = Case::seen(controlled("max-age=900").with("age", "300"));
    for directive in ["no-cache", "max-age=0", "max-age=200", "min-fresh=700"] {
        case.expect_forwarded(&[("cache-control", directive)]);
    }
    case.expect_forwarded(&[("pragma", "no-cache")]);
    case.expect_hits(&[("cache-control", "max-age=600, min-fresh=300")]);
}

/// Section 5.2.1.7.
#[test]
fn only_if_cached_never_reaches_the_origin() {
    let case = Case::new(Answer::fresh("body"));
    case.expect_nothing_usable();
    case.get(0, &[]);
    for reply in case.expect_hits(&[("cache-control", "only-if-cached")]) {
        assert_eq!(reply.text(), "body");
    }
}

/// RFC 9110, section 6.6.1.
#[test]
fn a_response_without_a_date_is_given_one_for_good() {
    let head = "HTTP/1.1 200 OK\r\ncache-control: max-age=600\r\nconnection: close\r\n\r\n";
    let case = Case::new(Answer::raw(head));
    let first = case.get(0, &[]);
    httpdate::parse_http_date(first.header("date").unwrap()).unwrap();
    eventually("a second has passed", || age(&case.get(0, &[])) >= 1);
    assert!(case.expect_hits(&[]).iter().all(|it| it.header("date") == first.header("date")));
}
