//! Doubly linked lists whose nodes share one vector and name each other in 32 bits.

use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

use prefetch_index::prefetch_index;

/// Names a value in a [`Slab`] until it is freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Handle(NonZeroU32);

impl Handle {
    pub const FIRST: Self = Self(NonZeroU32::MIN);

    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

struct Node<T> {
    value: T,
    older: Option<Handle>,
    newer: Option<Handle>,
}

/// Values that can each be on one [`List`]. Freed places are used again.
pub(super) struct Slab<T> {
    nodes: Vec<Node<T>>,
    /// The first of the freed nodes, which are chained by `older`.
    free: Option<Handle>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { nodes: Vec::new(), free: None }
    }
}

impl<T> Slab<T> {
    #[inline(always)]
    pub fn insert(&mut self, value: T) -> Handle {
        let node = Node { value, older: None, newer: None };
        if let Some(handle) = self.free {
            self.free = std::mem::replace(self.node(handle), node).older;
            return handle;
        }
        self.nodes.push(node);
        let number = u32::try_from(self.nodes.len()).ok().and_then(NonZeroU32::new);
        Handle(number.expect("one cache holds fewer than 2^32 objects"))
    }

    /// Frees a value that is on no list. It stays readable until its place is used again.
    pub fn free(&mut self, handle: Handle) {
        self.node(handle).older = self.free.replace(handle);
    }

    /// The most values that it has held at once.
    pub fn places(&self) -> usize {
        self.nodes.len()
    }

    /// Whether the next value needs a new place.
    pub fn is_full(&self) -> bool {
        self.free.is_none()
    }

    /// What is in every place, freed or not.
    pub fn iter(&self) -> impl Iterator<Item = (Handle, &T)> {
        let handles = (1..=u32::MAX).filter_map(NonZeroU32::new).map(Handle);
        handles.zip(self.nodes.iter().map(|it| &it.value))
    }

    /// The next value on the same list, towards the newest.
    pub fn newer(&self, handle: Handle) -> Option<Handle> {
        self.nodes[handle.index()].newer
    }

    /// Starts to bring a value, if there is one, into the processor's cache.
    #[inline]
    pub fn prefetch(&self, handle: Option<Handle>) {
        // A node may lie across two lines. The next one starts where it ends.
        let next = handle.map_or(0, |it| it.0.get()) as usize;
        prefetch_index(&self.nodes, next.wrapping_sub(1));
        prefetch_index(&self.nodes, next);
    }

    fn node(&mut self, handle: Handle) -> &mut Node<T> {
        &mut self.nodes[handle.index()]
    }
}

impl<T> Index<Handle> for Slab<T> {
    type Output = T;
    fn index(&self, handle: Handle) -> &T {
        &self.nodes[handle.index()].value
    }
}

impl<T> IndexMut<Handle> for Slab<T> {
    fn index_mut(&mut self, handle: Handle) -> &mut T {
        &mut self.node(handle).value
    }
}

/// An order over some of a slab's values.
#[derive(Default)]
pub(super) struct List {
    oldest: Option<Handle>,
    newest: Option<Handle>,
}

impl List {
    pub fn oldest(&self) -> Option<Handle> {
        self.oldest
    }

    /// Adds a value as the newest.
    #[inline(always)]
    pub fn push<T>(&mut self, slab: &mut Slab<T>, handle: Handle) {
        let older = self.newest.replace(handle);
        *self.link_up(slab, older) = Some(handle);
        let node = slab.node(handle);
        (node.older, node.newer) = (older, None);
    }

    /// Adds a value as the next newer than `older`, or with `None` as the oldest.
    #[inline]
    pub fn insert_after<T>(&mut self, slab: &mut Slab<T>, older: Option<Handle>, handle: Handle) {
        let newer = self.link_up(slab, older).replace(handle);
        *self.link_down(slab, newer) = Some(handle);
        let node = slab.node(handle);
        (node.older, node.newer) = (older, newer);
    }

    /// Takes off a value that is on this list.
    #[inline(always)]
    pub fn unlink<T>(&mut self, slab: &mut Slab<T>, handle: Handle) {
        let Node { older, newer, .. } = *slab.node(handle);
        *self.link_up(slab, older) = newer;
        *self.link_down(slab, newer) = older;
    }

    /// Makes a value that is on this list the newest.
    #[inline(always)]
    pub fn renew<T>(&mut self, slab: &mut Slab<T>, handle: Handle) {
        self.unlink(slab, handle);
        self.push(slab, handle);
    }

    /// The link from a node, or from the list's start, to the next newer.
    fn link_up<'a, T>(
        &'a mut self,
        slab: &'a mut Slab<T>,
        from: Option<Handle>,
    ) -> &'a mut Option<Handle> {
        from.map_or(&mut self.oldest, |from| &mut slab.node(from).newer)
    }

    /// The link from a node, or from the list's end, to the next older.
    fn link_down<'a, T>(
        &'a mut self,
        slab: &'a mut Slab<T>,
        from: Option<Handle>,
    ) -> &'a mut Option<Handle> {
        from.map_or(&mut self.newest, |from| &mut slab.node(from).older)
    }
}
