//! The objects of a trace: their names, sizes and dense numbers.

use std::borrow::Cow;
use std::hint::black_box;
use std::io::{Cursor, Write};

use tiercast_core::{Bytes, Object, ObjectId, Time};

use crate::limits;
use crate::mix::{FILM_SIZES, made_up_size, mix};

const VACANT: u32 = u32::MAX;

/// An object as one request shows it.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    /// The object's number if it has no other name, or else its id.
    pub key: u64,
    pub size: Option<Bytes>,
    pub time: Time,
}

/// The limit that one more object would pass.
pub(crate) enum Full {
    Objects,
    Names,
}

struct Entry {
    key: u64,
    /// One more than the largest size seen, and zero before any.
    size: u64,
    requests: u64,
    /// The sum of its requests' scrambled times, for the digest.
    times: u64,
}

/// An open-addressed table of indexes. Unlike a library's, it can be asked where a key would be
/// without looking there, which [`CatalogueBuilder::prefetch`] needs.
#[derive(Debug)]
struct Table(Vec<u32>);

impl Table {
    fn home(&self, key: u64) -> usize {
        mix(key) as usize & (self.0.len() - 1)
    }

    /// The place from the home of `key` on that is vacant or holds an index that `matches`.
    fn probe(&self, key: u64, matches: impl Fn(usize) -> bool) -> usize {
        let mut place = self.home(key);
        while self.0[place] != VACANT && !matches(self.0[place] as usize) {
            place = (place + 1) & (self.0.len() - 1);
        }
        place
    }
}

#[derive(Debug, Default)]
struct Names {
    text: String,
    ends: Vec<u32>,
}

/// A catalogue being filled. Its objects all have names, or all have numbers alone.
pub(crate) struct CatalogueBuilder {
    table: Table,
    entries: Vec<Entry>,
    names: Names,
    max_objects: u32,
    /// Whether any object was seen with two sizes.
    pub sizes_differ: bool,
}

impl CatalogueBuilder {
    pub fn new(max_objects: u32) -> Self {
        let (table, names) = (Table(vec![VACANT; 1024]), Names::default());
        Self { table, entries: Vec::new(), names, max_objects, sizes_differ: false }
    }

    /// Pulls the entries of these keys into the processor's cache. No branch depends on what is
    /// loaded, so the misses overlap instead of being waited for one by one.
    pub fn prefetch(&self, keys: impl Iterator<Item = u64>, scratch: &mut Vec<u32>) {
        let Some(last) = self.entries.len().checked_sub(1) else { return };
        scratch.clear();
        scratch.extend(keys.map(|key| self.table.0[self.table.home(key)]));
        let entries = scratch.iter().map(|index| &self.entries[last.min(*index as usize)]);
        black_box(entries.fold(0, |all, entry| all ^ entry.key ^ entry.requests));
    }

    /// Counts a request and returns its object's index. `name` is empty for a numbered object.
    #[inline]
    pub fn count(&mut self, seen: Sighting, name: &str) -> Result<u32, Full> {
        let place = self.table.probe(seen.key, |index| self.entries[index].key == seen.key);
        let index = match self.table.0[place] {
            VACANT => self.add(place, seen.key, name)?,
            index => index,
        };
        let entry = &mut self.entries[index as usize];
        let size = seen.size.map_or(0, |size| size.0 + 1);
        self.sizes_differ |= (size != entry.size) & (size != 0) & (entry.size != 0);
        entry.size = entry.size.max(size);
        entry.requests += 1;
        entry.times = entry.times.wrapping_add(mix(seen.time.0));
        Ok(index)
    }

    fn add(&mut self, place: usize, key: u64, name: &str) -> Result<u32, Full> {
        let index = self.entries.len() as u32;
        if index >= self.max_objects {
            return Err(Full::Objects);
        }
        if !name.is_empty() {
            if self.names.text.len() + name.len() > limits::NAME_BYTES {
                return Err(Full::Names);
            }
            self.names.text.push_str(name);
            self.names.ends.push(self.names.text.len() as u32);
        }
        self.entries.push(Entry { key, size: 0, requests: 0, times: 0 });
        self.table.0[place] = index;
        if self.entries.len() * 2 > self.table.0.len() {
            self.table = Table(vec![VACANT; self.table.0.len() * 2]);
            for (index, entry) in (0..).zip(&self.entries) {
                let place = self.table.probe(entry.key, |_| false);
                self.table.0[place] = index;
            }
        }
        Ok(index)
    }

    /// How many objects have no size.
    pub fn sizeless(&self) -> u64 {
        self.entries.iter().filter(|entry| entry.size == 0).count() as u64
    }

    /// The median of the sizes that are known.
    pub fn median_size(&self) -> Option<Bytes> {
        let mut sizes: Vec<u64> =
            self.entries.iter().filter_map(|entry| entry.size.checked_sub(1)).collect();
        let middle = sizes.len().checked_sub(1)? / 2;
        Some(Bytes(*sizes.select_nth_unstable(middle).1))
    }

    /// The catalogue, the bytes requested and the digest. An object with no size gets `fallback`,
    /// or failing that a size made up from its name.
    pub fn finish(self, fallback: Option<Bytes>) -> (Catalogue, Bytes, u64) {
        let numbered = self.names.ends.is_empty();
        let (mut requested, mut digest) = (Bytes::ZERO, 0_u64);
        let objects = self.entries.iter().map(|entry| {
            let id = if numbered { id_of_number(entry.key) } else { ObjectId(entry.key) };
            let size = entry.size.checked_sub(1).map(Bytes).or(fallback);
            let size = size.unwrap_or_else(|| made_up_size(id.0, FILM_SIZES));
            requested += Bytes(size.0.saturating_mul(entry.requests));
            digest = digest.wrapping_add(mix(id.0 ^ mix(size.0 ^ mix(entry.times))));
            Object { id, size }
        });
        let objects = objects.collect();
        let numbers = self.entries.iter().filter(|_| numbered).map(|entry| entry.key).collect();
        (Catalogue { table: self.table, objects, names: self.names, numbers }, requested, digest)
    }
}

fn id_of_number(number: u64) -> ObjectId {
    let mut digits = Cursor::new([0; 20]);
    write!(digits, "{number}").expect("twenty digits hold any u64");
    ObjectId::of(&digits.get_ref()[..digits.position() as usize])
}

/// Every object of a trace, by index.
#[derive(Debug)]
pub(crate) struct Catalogue {
    table: Table,
    pub objects: Vec<Object>,
    names: Names,
    /// Empty unless the objects are numbered.
    pub numbers: Vec<u64>,
}

impl Catalogue {
    pub fn name(&self, index: u32) -> Cow<'_, str> {
        let index = index as usize;
        if let Some(number) = self.numbers.get(index) {
            return number.to_string().into();
        }
        let start = index.checked_sub(1).map_or(0, |before| self.names.ends[before]);
        self.names.text[start as usize..self.names.ends[index] as usize].into()
    }

    pub fn find(&self, name: &str) -> Option<Object> {
        let id = ObjectId::of(name);
        let key = if self.numbers.is_empty() { id.0 } else { name.parse().ok()? };
        let place = self.table.probe(key, |index| self.objects[index].id == id);
        self.objects.get(self.table.0[place] as usize).copied()
    }
}
