//! Gives some of a trace's clients a home each, or makes up households for a trace that has none.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;
use tiercast_core::home::series::Viewer;
use tiercast_core::{Bytes, Span, Time};

use crate::collector::Collector;
use crate::error::counted;
use crate::{Error, limits};

/// The tags from this one on are homes, and those below it regions.
pub(crate) const FIRST_TAG: u16 = limits::REGIONS as u16;
/// Made-up households choose among so many series, and take another after so many viewings.
const SERIES: u64 = 10;
const VIEWINGS: usize = 40;
const EPISODE: Bytes = Bytes(400_000_000);
/// Where objects have only numbers, those of episodes start here.
const FIRST_NUMBER: u64 = 9_000_000_000_000_000;

/// The homes of a trace that is being read.
#[derive(Default)]
pub(crate) struct Homes {
    /// The most in one region.
    each: usize,
    /// How many regions there are unless the trace names them.
    pub regions: usize,
    /// The tag of each home's region.
    pub all: Vec<u16>,
    by_client: FxHashMap<(u16, u64), u16>,
    by_region: FxHashMap<u16, usize>,
}

impl Homes {
    /// `None` if no region is to have any.
    pub fn new(each: usize, regions: usize) -> Option<Self> {
        (each > 0).then(|| Self { each, regions, ..Self::default() })
    }

    /// The tag of a client's requests: its home's, or else its region's once that has no home left.
    pub fn tag(&mut self, region: u16, client: u64) -> Result<u16, Error> {
        if let Some(&tag) = self.by_client.get(&(region, client)) {
            return Ok(tag);
        }
        let taken = self.by_region.entry(region).or_default();
        if *taken == self.each {
            return Ok(region);
        } else if self.all.len() == limits::HOMES {
            let problem = format!("the regions may have {} homes in all", limits::HOMES);
            return Err(Error::setting("home.count", problem));
        }
        *taken += 1;
        let tag = FIRST_TAG + self.all.len() as u16;
        self.all.push(region);
        self.by_client.insert((region, client), tag);
        Ok(tag)
    }
}

impl Collector {
    /// Puts a made-up viewer in each home, unless clients have taken any. Returns their series.
    pub(crate) fn make_up_households(
        &mut self,
        regions: usize,
        seed: u64,
    ) -> Result<Vec<Vec<String>>, Error> {
        let Some(mut homes) = self.homes.take_if(|it| it.all.is_empty()) else { return Ok(vec![]) };
        let places =
            (0..regions as u16).flat_map(|it| (0..homes.each as u64).map(move |n| (it, n)));
        let places: Vec<_> = places.take(limits::HOMES + 1).collect();
        let tags = places.into_iter().map(|(region, number)| homes.tag(region, number));
        let tags = tags.collect::<Result<Vec<u16>, _>>()?;
        self.homes = Some(homes);

        let (viewer, is_named, last) = (Viewer::default(), self.has_names, self.summary.last);
        let number = |series: u64, episode: u32| FIRST_NUMBER + series * 100 + u64::from(episode);
        let name = |series: u64, episode: u32| match is_named {
            true => format!("/made-up/series-{series}/episode-{}", episode + 1),
            false => number(series, episode).to_string(),
        };
        let (mut rng, first, mut added) = (Pcg64Mcg::seed_from_u64(!seed), self.summary.first, 0);
        for tag in tags {
            let mut start = Time(first.0 + rng.random_range(0..=Span::DAY.0.min(last.0 - first.0)));
            while start <= last {
                let series = rng.random_range(1..=SERIES);
                let mut viewings = viewer.watch(start, &mut rng);
                for (episode, time) in viewings.by_ref().take(VIEWINGS).filter(|it| it.1 <= last) {
                    added += 1;
                    match is_named {
                        true => {
                            self.named(time, name(series, episode).as_bytes(), Some(EPISODE), tag)
                        }
                        false => self.numbered(time, number(series, episode), EPISODE, tag),
                    }?;
                }
                start = viewings.next().map_or(Time(u64::MAX), |(_, time)| time);
            }
        }
        self.summary.notes.push(format!(
            "the input names no clients, so each home has a made-up viewer of series: they add {} \
             for episodes of {EPISODE}",
            counted(added, "request")
        ));
        let episodes = |series| (0..viewer.episodes).map(|it| name(series, it)).collect();
        Ok((1..=SERIES).map(episodes).collect())
    }
}
