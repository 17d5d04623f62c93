//! The model of a viewer: which episode comes next, and when.

use rand::Rng;
use serde::{Deserialize, Serialize};

use super::{REACH, within};
use crate::{Span, Time};

/// How a viewer gets from one episode to the one watched next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    /// The same episode again.
    Same,
    /// The following episode.
    Next,
    /// The one after that.
    Second,
    /// The one after that.
    Third,
    /// Any other.
    Jump,
}

impl Move {
    /// Every move. The place of each but the last is how many episodes it goes on by.
    pub const ALL: [Self; 5] = [Self::Same, Self::Next, Self::Second, Self::Third, Self::Jump];

    /// The move from one episode to another.
    pub fn between(from: u32, to: u32) -> Self {
        let step = to.checked_sub(from).and_then(|step| Self::ALL.get(step as usize));
        step.copied().unwrap_or(Self::Jump)
    }
}

/// A generated viewer. The five shares of moves count in proportion to their sum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Viewer {
    /// How many episodes the series has.
    pub episodes: u32,
    /// The share of [`Move::Same`].
    pub same: f64,
    /// The share of [`Move::Next`].
    pub next: f64,
    /// The share of [`Move::Second`].
    pub second: f64,
    /// The share of [`Move::Third`].
    pub third: f64,
    /// The share of [`Move::Jump`].
    pub jump: f64,
    /// The chance that a slot follows at once, rather than after 1 to 24 hours.
    pub at_once: f64,
}

impl Default for Viewer {
    fn default() -> Self {
        let (same, next, second, third, jump) = (0.35, 0.42, 0.035, 0.015, 0.18);
        Self { episodes: 30, same, next, second, third, jump, at_once: 0.6 }
    }
}

impl Viewer {
    /// How long an episode takes to watch.
    pub const SLOT: Span = Span(45 * 60_000);

    /// Says which key cannot work, and what would.
    pub fn check(&self) -> Result<(), String> {
        within("episodes", self.episodes.into(), 1.0, 1e6)?;
        for (key, share) in ["same", "next", "second", "third", "jump"].iter().zip(self.shares()) {
            within(key, share, 0.0, 100.0)?;
        }
        within("same and the other shares in all", self.shares().iter().sum(), 0.001, 500.0)?;
        within("at_once", self.at_once, 0.0, 1.0)
    }

    /// The shares, in the order of [`Move::ALL`].
    pub fn shares(&self) -> [f64; 5] {
        [self.same, self.next, self.second, self.third, self.jump]
    }

    /// Endless viewing that starts with episode 0 at `start`.
    pub fn watch(self, start: Time, mut rng: impl Rng) -> impl Iterator<Item = (u32, Time)> {
        std::iter::successors(Some((0, start)), move |&(episode, time)| {
            let at_once = rng.random::<f64>() < self.at_once;
            let pause = if at_once { 0 } else { rng.random_range(1..=24) * Span::HOUR.0 };
            Some((self.after(episode, &mut rng), Time(time.0 + Self::SLOT.0 + pause)))
        })
    }

    fn after(&self, episode: u32, rng: &mut impl Rng) -> u32 {
        let mut left = rng.random::<f64>() * self.shares().iter().sum::<f64>();
        let step = self.shares()[..=REACH].iter().position(|share| {
            left -= share;
            left < 0.0
        });
        let stepped = step.map(|step| episode + step as u32).filter(|it| *it < self.episodes);
        stepped.unwrap_or_else(|| {
            let near = (self.episodes - episode).min(REACH as u32 + 1);
            match self.episodes - near {
                0 => episode,
                others => match rng.random_range(0..others) {
                    earlier if earlier < episode => earlier,
                    later => later + near,
                },
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64Mcg;

    use super::*;

    fn watch(viewer: Viewer, slots: usize) -> Vec<(u32, Time)> {
        viewer.watch(Time(0), Pcg64Mcg::seed_from_u64(1)).take(slots).collect()
    }

    #[test]
    fn moves_and_pauses_come_in_their_shares() {
        let viewer = Viewer { episodes: 100_000, ..Viewer::default() };
        let slots = watch(viewer, 40_001);
        let is_about = |count: usize, share: f64| (count as f64 / 40_000.0 - share).abs() < 0.008;
        for (step, share) in Move::ALL.into_iter().zip(viewer.shares()) {
            let count =
                slots.windows(2).filter(|it| Move::between(it[0].0, it[1].0) == step).count();
            assert!(is_about(count, share), "{step:?}: {count}");
        }
        let at_once = slots.windows(2).filter(|it| it[1].1.0 - it[0].1.0 == Viewer::SLOT.0);
        assert!(is_about(at_once.count(), 0.6));
    }

    #[test]
    fn a_viewer_stays_within_a_series_of_any_length() {
        for episodes in 1..8 {
            let slots = watch(Viewer { episodes, ..Viewer::default() }, 500);
            assert_eq!(slots.iter().map(|it| it.0).max(), Some(episodes - 1));
        }
    }
}
