//! Finding a store's bodies and names by what a viewer or an operator knows of them.

use std::fs::File;
use std::sync::Arc;

use http::{HeaderMap, header};
use tiercast_core::{Object, ObjectId};
use tiercast_http::Vary;
use tiercast_proto::v1::Fate;

use super::entry::Entry;
use super::index::Index;
use super::names::Name;
use super::reader::{Backing, checked};
use super::{Epoch, Reader, SLICE_LENGTH, Selector, Store};
use crate::body::{Chunk, Head, Wanted};
use crate::{lock, wire};

/// One copy in a store.
pub struct Held {
    /// The object as decisions know it.
    pub object: Object,
    /// Its head.
    pub head: Arc<Head>,
    /// How many bytes of its body are there.
    pub present: u64,
}

impl Store {
    /// A hold on a resident's body, whole or in part, that no later eviction breaks.
    pub fn open_body(&self, object: ObjectId) -> Option<Reader> {
        let mut index = self.index();
        let entry = index.entry(object)?;
        self.hold(&mut index, entry)
    }

    /// The id under which the answer to a request would be held, and a hold on it if it is there.
    pub(crate) fn find(&self, wanted: &Wanted) -> (ObjectId, Option<Reader>) {
        let mut index = self.index();
        let id = index.identify(wanted);
        let selected = |entry: &Arc<Entry>| {
            let head = &entry.state().head;
            let variant = |vary| Head::variant(&head.key, &vary, &wanted.headers);
            head.variant == Vary::of(&head.headers).map(variant)
        };
        let entry = index.entry(id).or_else(|| index.passing.get(&wanted.key).filter(selected));
        let reader = entry.and_then(|entry| self.hold(&mut index, entry));
        // Two keys may share a hash.
        (id, reader.filter(|it| wanted.object.is_some() || it.head.key == wanted.key))
    }

    /// Whether variants of this key are held.
    pub(crate) fn varies(&self, key: &str) -> bool {
        self.index().varies(key)
    }

    /// The copies under a key: one, or one for each variant.
    pub fn copies(&self, key: &str) -> Vec<Held> {
        let held = |entry: Arc<Entry>| {
            let state = entry.state();
            let present = state.present(&(0..state.length()));
            Held { object: entry.object, head: state.head.clone(), present }
        };
        self.index().select(&Selector::Key(key.into())).into_iter().map(held).collect()
    }

    /// Drops what a selector names, and returns the residents among it. A fetch under way is
    /// not stored, and a crash brings nothing back.
    pub fn purge(&self, selector: &Selector) -> Vec<Object> {
        let mut index = self.index();
        index.purges.push(selector.clone());
        index.passing.retain(|entry| !selector.matches(&entry.state().head.key));
        let named = index.select(selector);
        named.iter().for_each(|entry| index.lose(entry.object.id, entry.serial, Fate::Purged));
        // A copy that was evicted a moment ago is still listed, and may be one of those named.
        let serials: Vec<u64> = index.trash.iter().map(|&(_, serial)| serial).collect();
        drop(index);
        if !serials.is_empty() {
            self.note(self.0.database.remove(serials));
            let store = self.clone();
            let runtime = tokio::runtime::Handle::try_current();
            drop(runtime.map(|runtime| runtime.spawn(async move { store.sweep().await })));
        }
        named.iter().map(|entry| entry.object).collect()
    }

    /// The present moment, for telling later whether a purge has overtaken a fetch.
    pub(crate) fn epoch(&self) -> Epoch {
        self.index().purges.epoch()
    }

    /// The objects seen under a key, held or not.
    pub fn named(&self, key: &str) -> Vec<Object> {
        let names = lock(&self.0.names);
        names
            .all
            .iter()
            .filter(|(_, name)| name.key == key)
            .map(|(&id, it)| it.object(id))
            .collect()
    }

    /// An object that has been seen, with the size that it had then.
    pub fn known(&self, id: ObjectId) -> Option<Object> {
        lock(&self.0.names).all.get(&id).map(|name| name.object(id))
    }

    /// The object that a request is for, if it names one or one has been seen.
    pub fn recognise(&self, wanted: &Wanted) -> Option<Object> {
        wanted.object.or_else(|| {
            let rule = lock(&self.0.names).rules.get(&ObjectId::of(&wanted.key)).cloned();
            let variant = rule.map(|vary| Head::variant(&wanted.key, &vary, &wanted.headers));
            let id = variant.unwrap_or_else(|| self.index().identify(wanted));
            self.known(id).or_else(|| self.resident(id))
        })
    }

    /// The request that would fetch a planned object from the origin, if it has been seen.
    pub fn recipe(&self, object: Object) -> Option<Wanted> {
        let name = lock(&self.0.names).all.get(&object.id)?.clone();
        let headers = wire::header_map(name.fields).ok()?;
        Some(Wanted { key: name.key, headers, ..Wanted::planned(object) })
    }

    /// Remembers how an object was asked for. A variant that a viewer's credentials select is
    /// not remembered, since they would have to be kept.
    pub(crate) fn learn_name(&self, object: Object, head: &Head, request: &HeaderMap) {
        let vary = Vary::of(&head.headers);
        let names = vary.as_ref().map_or(&[][..], Vary::names);
        let fields = request.iter().filter(|(name, _)| names.contains(name));
        let fields: HeaderMap = fields.map(|(name, value)| (name.clone(), value.clone())).collect();
        if fields.contains_key(header::COOKIE) || fields.contains_key(header::AUTHORIZATION) {
            return;
        }
        let name =
            Name { size: object.size.0, key: head.key.clone(), fields: wire::fields(&fields) };
        let limit = self.index().limit;
        let mut names = lock(&self.0.names);
        names.learn_rule(&head.key, vary, limit);
        if names.all.get(&object.id) != Some(&name) {
            let forgotten = names.insert(object.id, name.clone(), limit);
            self.note(self.0.database.rename(Some((object.id, &name)), &forgotten));
        }
    }

    /// Forgets an object that may no longer be shared, so that it is not counted or planned.
    pub(crate) fn forget_name(&self, id: ObjectId) {
        if lock(&self.0.names).remove(id) {
            self.note(self.0.database.rename(None, &[id]));
        }
    }

    /// Opens the file while `index` is locked, and so before an eviction can delete it.
    fn hold(&self, index: &mut Index, entry: Arc<Entry>) -> Option<Reader> {
        let mut state = entry.state();
        let (head, length) = (state.head.clone(), state.length());
        let in_memory = match length {
            0 => Some(Backing::Memory(Chunk::new())),
            1..=SLICE_LENGTH => index.memory.get(entry.serial).map(Backing::Memory),
            _ => None,
        };
        if let Some(backing) = in_memory {
            drop(state);
            return Some(Reader { entry, head, backing });
        }

        let path = || self.0.directory.body(entry.object.id, entry.serial);
        let open = || File::options().read(true).write(true).open(path()).map(Arc::new);
        let file = state.file.upgrade().map_or_else(open, Ok);
        state.file = file.as_ref().map(Arc::downgrade).unwrap_or_default();
        let lone_sum = state.sums.get(&0).copied().filter(|_| length <= SLICE_LENGTH);
        drop(state);
        let body = match (file, lone_sum) {
            (Ok(file), None) => return Some(Reader::of_file(self, entry, head, file)),
            (Ok(file), Some(sum)) => checked(&entry, &file, 0..length, &[sum]),
            (Err(_), _) if !entry.state().resident => None,
            (Err(error), _) => {
                tracing::warn!("dropping {:?}, which cannot be opened: {error}", path());
                None
            }
        };
        let Some(body) = body else {
            index.lose(entry.object.id, entry.serial, Fate::Damaged);
            return None;
        };
        index.remember(&entry, body.clone());
        Some(Reader { entry, head, backing: Backing::Memory(body) })
    }
}
