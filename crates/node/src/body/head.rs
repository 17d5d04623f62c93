//! What describes a whole response.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use http::{HeaderMap, StatusCode, header};
use ring::digest::{Context, SHA256};
use tiercast_core::{Bytes, ObjectId};
use tiercast_http::{Freshness, Vary, for_storage, freshen, strong_validator};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Tells one body of an object from another. Bytes are joined only within one version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u64);

impl Version {
    const VALIDATED: u64 = 1 << 63;

    /// A hash of the strong validator. Without one, nothing says that two responses are the same,
    /// so each gets a version of its own, which only its copies share.
    fn of(headers: &HeaderMap) -> Self {
        let Some(validator) = strong_validator(headers) else {
            return Self(RandomState::new().hash_one(()) & !Self::VALIDATED);
        };
        let coding = headers.get(header::CONTENT_ENCODING).map_or(0, |it| xxh3_64(it.as_bytes()));
        Self(xxh3_64_with_seed(validator.as_bytes(), coding) | Self::VALIDATED)
    }

    /// Whether the origin could send this version again.
    pub(crate) fn is_validated(self) -> bool {
        self.0 & Self::VALIDATED != 0
    }
}

/// A response without its body.
#[derive(Clone, Debug)]
pub struct Head {
    /// Its path and query at the origin.
    pub key: String,
    /// Its id, if it is one of several that `Vary` tells apart.
    pub variant: Option<ObjectId>,
    /// Which body it describes.
    pub version: Version,
    /// The status of the whole response, so 200 where part of it came in a 206.
    pub status: StatusCode,
    /// Its fields, without those that concern one connection or one transfer.
    pub headers: HeaderMap,
    /// The length of the whole body on the wire, unless the origin has not told it.
    pub length: Option<u64>,
    /// When the origin was asked and when it answered, in milliseconds since the epoch.
    pub exchanged: (u64, u64),
    /// What the fields and the times say about its reuse.
    pub freshness: Freshness,
}

impl Head {
    /// The head of what the origin answered to a request with the fields `request`.
    pub(crate) fn new(
        (key, request): (&str, &HeaderMap),
        (status, headers): (StatusCode, HeaderMap),
        length: Option<u64>,
        exchanged: (u64, u64),
    ) -> Self {
        Self {
            key: key.into(),
            variant: Vary::of(&headers).map(|vary| Self::variant(key, &vary, request)),
            version: Version::of(&headers),
            freshness: Freshness::of(status, &headers, exchanged.0, exchanged.1),
            status,
            headers,
            length,
            exchanged,
        }
    }

    /// The id of the variant that a request selects. Viewers choose these fields, so the hash is
    /// one that they cannot steer onto somebody else's variant.
    pub(crate) fn variant(key: &str, vary: &Vary, request: &HeaderMap) -> ObjectId {
        let mut digest = Context::new(&SHA256);
        [key.as_bytes(), b"\0", &vary.select(request)].iter().for_each(|it| digest.update(it));
        let digest = digest.finish();
        ObjectId(digest.as_ref()[..8].iter().fold(0, |id, &byte| id << 8 | u64::from(byte)))
    }

    /// The id that decisions know it by in a live cluster.
    pub fn id(&self) -> ObjectId {
        self.variant.unwrap_or_else(|| ObjectId::of(&self.key))
    }

    /// So many true bytes stand for so many of the body, given the object's true size in a replay.
    pub(crate) fn scale(&self, size: Option<Bytes>) -> (u64, u64) {
        size.zip(self.length).map_or((1, 1), |(size, length)| (size.0, length.max(1)))
    }

    /// Whether any part of this very body can be fetched again.
    pub(crate) fn is_resumable(&self) -> bool {
        self.version.is_validated()
            && self.length.is_some()
            && self.status == StatusCode::OK
            && self.headers.get(header::ACCEPT_RANGES).is_some_and(|unit| unit == "bytes")
    }

    /// This head, brought up to date by a response that confirmed it.
    pub(crate) fn freshened(&self, update: &Self) -> Self {
        let (mut headers, exchanged) = (self.headers.clone(), update.exchanged);
        freshen(&mut headers, &update.headers);
        let freshness = Freshness::of(self.status, &headers, exchanged.0, exchanged.1);
        Self { headers, exchanged, freshness, key: self.key.clone(), ..*self }
    }

    /// This head without the fields that only its first viewer may see.
    pub(crate) fn shareable(self: &Arc<Self>) -> Arc<Self> {
        match for_storage(&self.headers) {
            Some(headers) => Arc::new(Self { headers, key: self.key.clone(), ..**self }),
            None => self.clone(),
        }
    }
}

#[cfg(test)]
impl Head {
    /// A fresh response that can be fetched again in parts.
    pub(crate) fn example(key: &str, length: Option<u64>) -> Arc<Self> {
        let fields =
            [("etag", "\"1\""), ("accept-ranges", "bytes"), ("cache-control", "max-age=9")];
        let fields = fields.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
        let response = (StatusCode::OK, HeaderMap::from_iter(fields));
        Arc::new(Self::new((key, &HeaderMap::new()), response, length, (0, 0)))
    }
}
