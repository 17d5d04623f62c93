//! The objects of a trace: their names, sizes and dense numbers.

use std::borrow::Cow;
use std::sync::OnceLock;

use tiercast_core::{Bytes, Object, ObjectId, ObjectMap};

use super::pairs::Pairs;

/// Names, end to end.
#[derive(Debug, Default)]
pub(super) struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[index]]
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }
}

/// Every object of a trace, by index.
#[derive(Debug)]
pub(crate) struct Catalogue {
    /// Ids and sizes.
    pub(super) objects: Pairs,
    /// The objects have either names or numbers.
    pub(super) names: Names,
    pub(super) numbers: Vec<u64>,
    /// Made when first needed, since few runs look an object up by name.
    pub(super) by_id: OnceLock<ObjectMap<u32>>,
}

impl Catalogue {
    #[inline]
    pub fn object(&self, index: u32) -> Object {
        let (id, size) = self.objects.get(index as usize);
        Object { id: ObjectId(id), size: Bytes(size) }
    }

    #[inline]
    pub fn prefetch(&self, index: u32) {
        self.objects.prefetch(index as usize);
    }

    pub fn objects(&self) -> impl ExactSizeIterator<Item = (u32, Object)> + '_ {
        (0..self.objects.len() as u32).map(|index| (index, self.object(index)))
    }

    pub fn name(&self, index: u32) -> Cow<'_, str> {
        match self.numbers.get(index as usize) {
            Some(number) => number.to_string().into(),
            None => self.names.get(index as usize).into(),
        }
    }

    /// The number that an object's name is, if it is one with no leading zeros.
    #[inline]
    pub fn number(&self, index: u32) -> Option<u64> {
        self.numbers.get(index as usize).copied().or_else(|| {
            let name = self.names.get(index as usize);
            name.parse().ok().filter(|_| name == "0" || !name.starts_with(['0', '+']))
        })
    }

    pub fn find(&self, name: &str) -> Option<Object> {
        let by_id = self.by_id.get_or_init(|| self.objects().map(|(at, it)| (it.id, at)).collect());
        by_id.get(&ObjectId::of(name)).map(|index| self.object(*index))
    }
}
