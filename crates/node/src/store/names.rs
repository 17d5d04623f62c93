//! How to ask the origin for the objects that a live node has seen. Plans know only their ids.

use lru::LruCache;
use prost::Message;
use rustc_hash::FxBuildHasher;
use tiercast_core::{Bytes, Object, ObjectId};
use tiercast_http::Vary;
use tiercast_proto::v1;

/// An object's name, as it is written. Its key in the database is its id, big-endian.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Name {
    #[prost(uint64, tag = "1")]
    pub size: u64,
    #[prost(string, tag = "2")]
    pub key: String,
    /// The fields of a request that select this variant.
    #[prost(message, repeated, tag = "3")]
    pub fields: Vec<v1::Header>,
}

impl Name {
    pub fn object(&self, id: ObjectId) -> Object {
        Object { id, size: Bytes(self.size) }
    }

    /// A long name counts as several.
    fn weight(&self) -> usize {
        1 + self.encoded_len() / 512
    }
}

/// The names most recently used.
pub(super) struct Names {
    pub all: LruCache<ObjectId, Name, FxBuildHasher>,
    /// By the id of a key, what told its responses apart when one was last seen. It is not stored.
    pub rules: LruCache<ObjectId, Vary, FxBuildHasher>,
    weight: usize,
}

impl Names {
    pub fn new() -> Self {
        let (all, rules) = (
            LruCache::unbounded_with_hasher(FxBuildHasher),
            LruCache::unbounded_with_hasher(FxBuildHasher),
        );
        Self { all, rules, weight: 0 }
    }

    /// Notes how a key's responses vary, if they do.
    pub fn learn_rule(&mut self, key: &str, vary: Option<Vary>, limit: usize) {
        let id = ObjectId::of(key);
        drop(match vary {
            Some(vary) => self.rules.put(id, vary),
            None => self.rules.pop(&id),
        });
        if self.rules.len() > limit {
            self.rules.pop_lru();
        }
    }

    /// Adds a name, and returns the ids of those that make room for it.
    pub fn insert(&mut self, id: ObjectId, name: Name, limit: usize) -> Vec<ObjectId> {
        self.remove(id);
        self.weight += name.weight();
        self.all.put(id, name);
        let mut forgotten = Vec::new();
        while self.weight > limit
            && let Some((&oldest, _)) = self.all.peek_lru()
        {
            self.remove(oldest);
            forgotten.push(oldest);
        }
        forgotten
    }

    pub fn remove(&mut self, id: ObjectId) -> bool {
        self.all.pop(&id).inspect(|name| self.weight -= name.weight()).is_some()
    }
}
