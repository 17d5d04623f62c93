//! Reads `Cache-Control` (section 5.2) and `CDN-Cache-Control` (RFC 9213).

use http::header::CACHE_CONTROL;
use http::{HeaderMap, HeaderName};
use sfv::visitor::{DictionaryVisitor, EntryVisitor, Ignored, InnerListVisitor, ItemVisitor};
use sfv::{BareItemFromInput, KeyRef};

use crate::fields;

const CDN_CACHE_CONTROL: HeaderName = HeaderName::from_static("cdn-cache-control");

/// One member of `Cache-Control`.
pub(crate) struct Directive<'a> {
    name: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Directive<'a> {
    pub(crate) fn all(headers: &'a HeaderMap) -> impl Iterator<Item = Self> {
        fields::members(headers, CACHE_CONTROL).map(|member| {
            let end = member.iter().position(|byte| b"=; \t".contains(byte));
            let (name, rest) = member.split_at(end.unwrap_or(member.len()));
            Self { name, rest }
        })
    }

    /// The name in lower case, or nothing if it is longer than any that is known.
    pub(crate) fn name<'b>(&self, buffer: &'b mut [u8; 24]) -> &'b [u8] {
        let Some(name) = buffer.get_mut(..self.name.len()) else { return &[] };
        name.copy_from_slice(self.name);
        name.make_ascii_lowercase();
        name
    }

    pub(crate) fn is_bare(&self) -> bool {
        self.rest.is_empty()
    }

    /// The argument as seconds. One that cannot be read allows none (section 4.2.1).
    pub(crate) fn seconds(&self) -> u32 {
        self.argument().and_then(fields::seconds).unwrap_or(0)
    }

    fn argument(&self) -> Option<&'a [u8]> {
        match self.rest {
            [b'=', b'"', text @ .., b'"'] | [b'=', text @ ..] => Some(text),
            _ => None,
        }
    }
}

/// What a response tells this cache to do.
#[derive(Default)]
pub(crate) struct Directives {
    /// They come from `CDN-Cache-Control`, so `Expires` does not count either.
    pub targeted: bool,
    pub max_age: Option<u32>,
    pub s_maxage: Option<u32>,
    pub stale_while_revalidate: Option<u32>,
    pub stale_if_error: Option<u32>,
    pub public: bool,
    pub private: bool,
    pub no_cache: bool,
    pub no_store: bool,
    pub must_revalidate: bool,
    pub proxy_revalidate: bool,
    pub must_understand: bool,
    /// The fields named by `private="…"` and `no-cache="…"`.
    pub withheld: Vec<HeaderName>,
}

impl Directives {
    pub(crate) fn of(response: &HeaderMap) -> Self {
        Self::targeted(response).unwrap_or_else(|| Self::general(response))
    }

    /// May it be shared although the request had credentials (section 3.5)?
    pub(crate) fn allow_authorized(&self) -> bool {
        self.public || self.must_revalidate || self.s_maxage.is_some()
    }

    fn general(response: &HeaderMap) -> Self {
        let mut all = Self::default();
        for directive in Directive::all(response) {
            let mut buffer = [0; 24];
            let name = directive.name(&mut buffer);
            match all.span(name) {
                Some(span) => *span = span.or(Some(directive.seconds())),
                None => all.raise(name, directive.argument()),
            }
        }
        all
    }

    /// `None` if the field is absent, is not a structured dictionary, or has no usable member.
    fn targeted(response: &HeaderMap) -> Option<Self> {
        response.get(CDN_CACHE_CONTROL)?;
        let lines = response.get_all(CDN_CACHE_CONTROL).into_iter();
        let text = lines.map(|line| line.as_bytes()).collect::<Vec<_>>().join(&b", "[..]);
        let all = sfv::Parser::new(&text).parse_dictionary_with_visitor(Self::default()).ok()?;
        all.targeted.then_some(all)
    }

    fn span(&mut self, name: &[u8]) -> Option<&mut Option<u32>> {
        match name {
            b"max-age" => Some(&mut self.max_age),
            b"s-maxage" => Some(&mut self.s_maxage),
            b"stale-while-revalidate" => Some(&mut self.stale_while_revalidate),
            b"stale-if-error" => Some(&mut self.stale_if_error),
            _ => None,
        }
    }

    fn raise(&mut self, name: &[u8], argument: Option<&[u8]>) {
        match name {
            b"public" => self.public = true,
            b"private" => self.private |= !self.withhold(argument),
            b"no-cache" => self.no_cache |= !self.withhold(argument),
            b"no-store" => self.no_store = true,
            b"must-revalidate" => self.must_revalidate = true,
            b"proxy-revalidate" => self.proxy_revalidate = true,
            b"must-understand" => self.must_understand = true,
            _ => {}
        }
    }

    /// False unless the argument is a list of field names, so that the directive covers everything.
    fn withhold(&mut self, argument: Option<&[u8]>) -> bool {
        let names = fields::split(argument.unwrap_or_default()).map(HeaderName::from_bytes);
        names.collect::<Result<Vec<_>, _>>().map(|names| self.withheld.extend(names)).is_ok()
    }

    fn take(&mut self, name: &[u8], value: &BareItemFromInput) {
        match (self.span(name), value) {
            (Some(span), BareItemFromInput::Integer(seconds)) => {
                *span = Some(i64::from(*seconds).clamp(0, fields::FOREVER.into()) as u32);
            }
            (Some(_), _) | (None, BareItemFromInput::Boolean(false)) => return,
            (None, _) => self.raise(name, value.as_string().map(|it| it.as_str().as_bytes())),
        }
        self.targeted = true;
    }
}

/// One member of the dictionary, on its way into the directives.
struct Member<'a, 'de>(&'a mut Directives, &'de [u8]);

impl<'de> DictionaryVisitor<'de> for Directives {
    type Out = Self;

    fn entry(&mut self, key: &'de KeyRef) -> impl EntryVisitor<'de> {
        Member(self, key.as_str().as_bytes())
    }

    fn finish(self) -> Self {
        self
    }
}

impl<'de> EntryVisitor<'de> for Member<'_, 'de> {
    fn item(self) -> impl ItemVisitor<'de> {
        move |value: BareItemFromInput<'de>| {
            self.0.take(self.1, &value);
            Ignored
        }
    }

    fn inner_list(self) -> impl InnerListVisitor<'de> {
        self.0.take(self.1, &BareItemFromInput::Boolean(true));
        Ignored
    }
}
