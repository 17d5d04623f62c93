//! What a request asks of a cache (section 5.2.1).

use http::HeaderMap;
use http::header::{AUTHORIZATION, CACHE_CONTROL, PRAGMA};

use crate::directives::Directive;
use crate::fields::{self, FOREVER};

/// A request's directives. The default is a plain request.
#[derive(Clone, Copy, Debug, Default)]
pub struct Asks {
    /// It wants a stored response or a 504.
    pub only_if_cached: bool,
    /// Its response must not be stored.
    pub no_store: bool,
    /// It carries `Authorization`.
    pub authorized: bool,
    pub(crate) no_cache: bool,
    pub(crate) max_age: Option<u32>,
    pub(crate) max_stale: Option<u32>,
    pub(crate) min_fresh: Option<u32>,
    pub(crate) stale_if_error: Option<u32>,
}

impl Asks {
    /// Reads a request's fields, without allocating.
    pub fn of(request: &HeaderMap) -> Self {
        let (mut asks, mut controlled, mut pragma) = (Self::default(), false, false);
        // One pass over a request's few names costs less than hashing three.
        for name in request.keys() {
            asks.authorized |= name == AUTHORIZATION;
            controlled |= name == CACHE_CONTROL;
            pragma |= name == PRAGMA;
        }
        if controlled {
            Directive::all(request).for_each(|directive| asks.take(&directive));
        } else if pragma {
            asks.no_cache =
                fields::members(request, PRAGMA).any(|it| it.eq_ignore_ascii_case(b"no-cache"));
        }
        asks
    }

    fn take(&mut self, directive: &Directive) {
        let seconds = Some(directive.seconds());
        match directive.name(&mut [0; 24]) {
            b"only-if-cached" => self.only_if_cached = true,
            b"no-store" => self.no_store = true,
            b"no-cache" => self.no_cache = true,
            b"max-age" => self.max_age = self.max_age.or(seconds),
            b"max-stale" if directive.is_bare() => self.max_stale = Some(FOREVER),
            b"max-stale" => self.max_stale = self.max_stale.or(seconds),
            b"min-fresh" => self.min_fresh = self.min_fresh.or(seconds),
            b"stale-if-error" => self.stale_if_error = self.stale_if_error.or(seconds),
            _ => {}
        }
    }
}
