//! Which responses may be stored, and with which fields (section 3).

use http::header::{
    CONNECTION, DATE, ETAG, LAST_MODIFIED, PROXY_AUTHENTICATE, PROXY_AUTHORIZATION, SET_COOKIE, TE,
    TRANSFER_ENCODING, UPGRADE,
};
use http::{HeaderMap, HeaderName, StatusCode};

use crate::dates::time_in;
use crate::directives::Directives;
use crate::freshness::{explicit_lifetime, may_guess};
use crate::{Asks, Freshness, fields, vary};

/// The fields that concern one connection or one proxy (section 3.1; RFC 9110, section 7.6.1).
static HOP_BY_HOP: [HeaderName; 9] = [
    CONNECTION,
    HeaderName::from_static("keep-alive"),
    HeaderName::from_static("proxy-connection"),
    HeaderName::from_static("proxy-authentication-info"),
    PROXY_AUTHENTICATE,
    PROXY_AUTHORIZATION,
    TE,
    TRANSFER_ENCODING,
    UPGRADE,
];

/// May the response to a GET be stored, and could it ever be used again? Pass 200 for a 206.
pub fn storable(asks: Asks, status: StatusCode, response: &HeaderMap) -> bool {
    bar_to_storing(asks, status, response).is_none()
}

/// Why a response is not [`storable`], in words that can follow "because".
pub fn bar_to_storing(
    asks: Asks,
    status: StatusCode,
    response: &HeaderMap,
) -> Option<&'static str> {
    let directives = Directives::of(response);
    let date = time_in(response, DATE).unwrap_or(0);
    let lifetime = explicit_lifetime(&directives, response, date);
    let kept = |name| response.contains_key(&name) && !directives.withheld.contains(&name);

    let no_store =
        if directives.must_understand { !is_understood(status) } else { directives.no_store };
    let unauthorized = asks.authorized && !directives.allow_authorized();
    let timeless = lifetime.is_none() && !may_guess(status, &directives);
    // A cookie is one viewer's, unless the origin says outright that the response is for reuse.
    let personal = kept(SET_COOKIE) && (directives.no_cache || lifetime.unwrap_or(0) == 0);
    // Conditions apply only to a success (RFC 9110, section 13.2.1).
    let useful = (status.is_success() && (kept(ETAG) || kept(LAST_MODIFIED)))
        || Freshness::of(status, response, date, date).has_a_use();

    let bars = [
        (asks.no_store, "the request said no-store"),
        (no_store, "the response said no-store"),
        (directives.private, "the response is private"),
        (unauthorized, "the request had Authorization, and the response is not public"),
        (!describes_the_resource(status), "its status answers one request alone"),
        (timeless, "its status needs a stated lifetime, and it has none"),
        (personal, "it sets a cookie, and states no lifetime"),
        (!useful, "it is stale at once, and has no validator"),
        (!vary::can_match(response), "no request can match its Vary"),
    ];
    bars.into_iter().find_map(|(applies, words)| applies.then_some(words))
}

/// Removes the fields that must not be forwarded, from a request or a response.
pub fn strip_hop_by_hop(headers: &mut HeaderMap) {
    let named = fields::members(headers, CONNECTION).flat_map(HeaderName::from_bytes);
    for name in named.collect::<Vec<_>>().iter().chain(&HOP_BY_HOP) {
        headers.remove(name);
    }
}

/// A copy without the fields that are for the first viewer alone, or `None` if there are none.
pub fn for_storage(response: &HeaderMap) -> Option<HeaderMap> {
    let withheld = Directives::of(response).withheld;
    withheld.iter().chain(&HOP_BY_HOP).any(|name| response.contains_key(name)).then(|| {
        let mut copy = response.clone();
        strip_hop_by_hop(&mut copy);
        for name in &withheld {
            copy.remove(name);
        }
        copy
    })
}

/// False for what answers one request's conditions, and for what RFC 6585 keeps out of caches.
fn describes_the_resource(status: StatusCode) -> bool {
    !matches!(status.as_u16(), ..200 | 206 | 304 | 412 | 416 | 417 | 428 | 429 | 431 | 511)
}

/// The final statuses that RFC 9110 defines.
fn is_understood(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=206 | 300..=304 | 307 | 308 | 400..=417 | 421 | 422 | 426 | 500..=505)
}
