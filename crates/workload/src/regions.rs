//! Decides which region each request belongs to.

use rustc_hash::FxHashMap;
use tiercast_core::RegionId;

use crate::limits;
use crate::mix::mix;

const COMPASS: [&str; 8] =
    ["north", "south", "east", "west", "northeast", "southwest", "northwest", "southeast"];

/// Names for `count` regions that nobody has named, sorted: points of the compass for up to
/// eight, and `region-01` and so on for more.
pub fn region_names(count: usize) -> Vec<String> {
    let width = count.to_string().len();
    let mut names: Vec<String> = match COMPASS.get(..count) {
        Some(points) => points.iter().map(|point| (*point).to_owned()).collect(),
        None => (1..=count).map(|number| format!("region-{number:0width$}")).collect(),
    };
    names.sort();
    names
}

/// The tag of a request that nothing ties to a region, from any number that differs between them.
pub(crate) fn scatter(number: u64) -> u16 {
    mix(number) as u16
}

/// Turns the tag of a spooled request into its region.
#[derive(Debug)]
pub(crate) struct Dealer {
    names: Vec<String>,
    rule: Rule,
}

#[derive(Clone, Debug)]
pub(crate) enum Rule {
    /// The tag is a place in this list.
    Named(Vec<RegionId>),
    /// The tag is a hash of the client.
    ByClient,
    /// The tag means nothing.
    ByRequest,
}

impl Dealer {
    pub fn hashed(rule: Rule, count: usize) -> Self {
        Self { names: region_names(count), rule }
    }

    /// For tags that are places in `by_tag`.
    pub fn named(by_tag: &[String]) -> Self {
        let mut names = by_tag.to_vec();
        names.sort();
        let place = |name| RegionId(names.partition_point(|it| it < name) as u16);
        let rule = Rule::Named(by_tag.iter().map(place).collect());
        Self { names, rule }
    }

    pub fn with_regions(&self, count: usize) -> Option<Self> {
        let possible = (1..=limits::REGIONS).contains(&count);
        (possible && !matches!(self.rule, Rule::Named(_)))
            .then(|| Self::hashed(self.rule.clone(), count))
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The region of the request with this tag and this place in time order.
    #[inline]
    pub fn region(&self, tag: u16, position: u64) -> RegionId {
        let hash = match &self.rule {
            Rule::Named(regions) => return regions[usize::from(tag)],
            Rule::ByClient => tag,
            Rule::ByRequest => scatter(position),
        };
        RegionId(((usize::from(hash) * self.names.len()) >> 16) as u16)
    }
}

/// The regions that the input has named so far.
#[derive(Default)]
pub(crate) struct Namer {
    tags: FxHashMap<String, u16>,
    pub names: Vec<String>,
}

impl Namer {
    /// The tag for a value, or `None` past the limit on regions.
    pub fn tag(&mut self, value: &str) -> Option<u16> {
        if let Some(tag) = self.tags.get(value) {
            return Some(*tag);
        }
        let tag = (self.names.len() < limits::REGIONS).then_some(self.names.len() as u16)?;
        self.names.push(value.to_owned());
        self.tags.insert(value.to_owned(), tag);
        Some(tag)
    }
}
