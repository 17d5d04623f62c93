//! What each policy caches on the test days of one draw of the requests.

use std::array;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use tiercast_core::home::routine::{
    Chances, Day, Design, HOURS, Hour, Routine, Topic, frequencies, majority, threshold,
};
use tiercast_core::named_enum;

use super::{Household, Split};

named_enum! {
    /// A way to choose what to cache before each slot.
    pub enum Policy ("policy") {
        /// Calibrated chances, and whatever raises the expected final score.
        Adaptive = "adaptive",
        /// Each request's frequency at that hour, above a threshold.
        Probability = "probability",
        /// An LSTM that reads the last 24 slots.
        LstmOne = "lstm-one",
        /// An LSTM that reads the day so far.
        LstmMany = "lstm-many",
        /// The majority of several LSTMs.
        Vote = "vote",
        /// Exactly what will be asked for.
        Oracle = "oracle",
        /// All five, always.
        Everything = "everything",
        /// One of the five in each slot.
        Random = "random",
    }
}

impl Policy {
    /// The networks that it trains.
    pub fn designs(self) -> &'static [Design] {
        match self {
            Self::LstmOne => &[Design::ONE],
            Self::LstmMany => &[Design::MANY],
            Self::Vote => &Design::VOTERS,
            _ => &[],
        }
    }
}

/// Trains a network on these days, given how many train and validate and a seed, and returns its
/// chances for each day after the training days.
pub type Train<'a, E> =
    &'a (dyn Fn(&Design, &[Day], (usize, usize), u64) -> Result<Vec<Chances>, E> + Sync);

/// A policy's word on the test days.
pub(super) enum Choice {
    /// The same in every format.
    Fixed(Vec<Day>),
    /// Left to the score of each format.
    Weighed(Vec<Chances>),
}

/// One seed's requests.
pub(super) struct Draw<'a> {
    household: &'a Household,
    split: Split,
    seed: u64,
    days: Vec<Day>,
}

impl<'a> Draw<'a> {
    pub fn new(household: &'a Household, seed: u64) -> Self {
        Self { household, split: household.summary.days, seed, days: household.requests(seed) }
    }

    pub fn test_days(&self) -> &[Day] {
        &self.days[self.split.known()..]
    }

    pub fn choose<E: Send>(&self, policy: Policy, train: Train<'_, E>) -> Result<Choice, E> {
        let Split { training, validation, test } = self.split;
        Ok(Choice::Fixed(match policy {
            Policy::Adaptive => return Ok(Choice::Weighed(self.adaptive())),
            Policy::Probability => {
                self.above_threshold(&vec![frequencies(&self.days[..training]); validation + test])
            }
            Policy::LstmOne | Policy::LstmMany | Policy::Vote => {
                let vote = |(place, design)| {
                    let chances =
                        train(design, &self.days, (training, validation), self.own(place))?;
                    Ok(self.above_threshold(&chances))
                };
                let voters = policy.designs().par_iter().enumerate().map(vote);
                majority(&voters.collect::<Result<Vec<_>, E>>()?)
            }
            Policy::Oracle => self.test_days().to_vec(),
            Policy::Everything => vec![[[true; _]; HOURS]; test],
            Policy::Random => {
                let mut rng = Pcg64::seed_from_u64(self.own(0));
                let mut slot = || {
                    let chosen = rng.random_range(0..Topic::ALL.len());
                    array::from_fn(|topic| topic == chosen)
                };
                (0..test).map(|_| array::from_fn(|_| slot())).collect()
            }
        }))
    }

    /// A seed for a policy's own draws, which is not the one that drew the requests.
    fn own(&self, place: usize) -> u64 {
        self.seed ^ ((place as u64 + 1) << 48)
    }

    /// Takes chances for the validation and the test days, and tunes the threshold on the first.
    fn above_threshold(&self, chances: &[Chances]) -> Vec<Day> {
        let (validation, test) = chances.split_at(self.split.validation);
        let least = threshold(validation, &self.days[self.split.training..self.split.known()]);
        test.iter().map(|day| day.map(|slot| slot.map(|chance| chance > least))).collect()
    }

    /// Goes through every slot as a node would: a forecast first, and then what came.
    fn adaptive(&self) -> Vec<Chances> {
        let mut routine = Routine::<usize>::default();
        let mut chances = vec![Chances::default(); self.days.len()];
        for ((number, asked), chances) in
            self.household.days.iter().zip(&self.days).zip(&mut chances)
        {
            let hours = (number * HOURS as u64..).map(Hour);
            for ((hour, asked), chances) in hours.zip(asked).zip(chances) {
                routine.chances(hour).for_each(|(topic, chance)| chances[*topic] = chance);
                routine
                    .observe(hour, &(0..asked.len()).filter(|it| asked[*it]).collect::<Vec<_>>());
            }
        }
        chances.split_off(self.split.known())
    }
}
