//! Takes every viewer through a policy, and adds up what it cost.

use std::borrow::Cow;
use std::sync::OnceLock;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use tiercast_core::home::series::{
    Cost, Costs, Learner, Move, Outlook, Strategy, Viewing, Watch, play,
};
use tiercast_core::{ObjectId, Span, Time};

use super::history::Watched;
use super::load::WARM_UP;
use super::{Audience, Example, Figures, Inputs, Load, Moves, Policy, Settings, Slot};

/// `q-learning` trains on so many generated viewers of so many slots, none of whom is measured.
const TRAINING: (u32, u32) = (500, 40);
/// The most slots and hours that an example shows.
const EXAMPLE: (usize, u64) = (40, 14 * 24);

/// The viewers and the load that all policies face alike.
pub struct Experiment<'a> {
    settings: &'a Settings,
    load: Cow<'a, Load>,
    /// For each hour of the load, made from the hours up to it when first needed.
    outlooks: Vec<OnceLock<Outlook>>,
    measured: Cow<'a, [Watched]>,
    training: Vec<Watched>,
}

impl<'a> Experiment<'a> {
    /// Generates what the inputs lack. The settings must have passed [`Settings::check`].
    pub fn new(settings: &'a Settings, inputs: &'a Inputs) -> Self {
        let load = inputs.load.as_ref().map_or_else(Cow::default, Cow::Borrowed);
        let generate = |purpose: &str, (viewers, slots): (u32, u32)| -> Vec<Watched> {
            let one = |number: u32| {
                let mut rng = Pcg64Mcg::seed_from_u64(seed(settings, purpose, number as usize));
                // Where the load is long enough, a viewer fits in it and has a past to go by.
                let days = (load.hours().saturating_sub(WARM_UP + 6 * slots as usize) / 24).max(1);
                let hour = load.start + rng.random_range(WARM_UP..WARM_UP + days * 24) as u64;
                let slots =
                    settings.viewer.watch(Time(hour * Span::HOUR.0), rng).take(slots as usize);
                Watched { episodes: settings.viewer.episodes, slots: slots.collect() }
            };
            (0..viewers).map(one).collect()
        };
        let measured = match &inputs.history {
            Some(history) => Cow::Borrowed(&history.series[..]),
            None => generate("viewer", (settings.viewers, settings.slots)).into(),
        };
        let training = generate("training", TRAINING);
        Self { settings, outlooks: vec![OnceLock::new(); load.hours()], load, measured, training }
    }

    /// The load that was given, or the default curve.
    pub fn load(&self) -> &Load {
        &self.load
    }

    /// Who watches, and how they move.
    pub fn audience(&self) -> Audience {
        let mut counts = [0.0; Move::ALL.len()];
        for pair in self.measured.iter().flat_map(|it| it.slots.windows(2)) {
            counts[Move::between(pair[0].0, pair[1].0) as usize] += 1.0;
        }
        let all = counts.iter().sum::<f64>().max(1.0);
        let [same, next, second, third, jump] = counts.map(|it| it / all);
        let (viewers, slots) =
            (self.measured.len(), self.measured.iter().map(|it| it.slots.len()).sum());
        Audience { viewers, slots, moves: Moves { same, next, second, third, jump } }
    }

    /// A policy's results with this weight on quality. Those of `random` and `heuristic` are the
    /// mean of four, for 0, 1, 2 and 3 episodes a slot.
    pub fn run(&self, policy: Policy, lambda1: f64) -> Figures {
        let (costs, learner) = (Costs { lambda1, ..self.settings.cost }, OnceLock::new());
        let strategies = self.strategies(policy, &costs, &learner);
        let parts: Vec<Figures> = strategies.iter().map(|it| self.measure(*it, &costs)).collect();
        let mean = |of: fn(&Figures) -> f64| parts.iter().map(of).sum::<f64>() / parts.len() as f64;
        Figures {
            cost: mean(|it| it.cost),
            money_cost: mean(|it| it.money_cost),
            quality_cost: mean(|it| it.quality_cost),
            hit_ratio: mean(|it| it.hit_ratio),
            precision: mean(|it| it.precision),
            prefetches: mean(|it| it.prefetches),
        }
    }

    /// The start of the longest viewing, slot by slot. A drawing policy draws two episodes.
    pub fn example(&self, policy: Policy) -> Example {
        let longest = self.measured.iter().rev().max_by_key(|it| it.slots.len());
        let viewing = self.viewing(longest.expect("there is always a viewer"));
        let (costs, learner) = (&self.settings.cost, OnceLock::new());
        let strategies = self.strategies(policy, costs, &learner);
        let outcomes = play(strategies[strategies.len() / 2], &viewing, costs, self.settings.seed);

        let start = viewing.slots[0].time.slot(Span::HOUR).start(Span::HOUR);
        let slots = viewing.slots.iter().zip(outcomes).map(|(watch, outcome)| Slot {
            hour: (watch.time.0 - start.0) as f64 / Span::HOUR.0 as f64,
            load: watch.outlook.now(),
            episode: watch.episode + 1,
            hit: outcome.hit,
            prefetched: outcome.prefetched.iter().map(|it| it + 1).collect(),
            cost: costs.total(outcome.cost),
        });
        let slots: Vec<Slot> =
            slots.take(EXAMPLE.0).take_while(|it| it.hour < EXAMPLE.1 as f64).collect();
        let hours = 0..=slots.last().map_or(0, |it| it.hour as u64 + 1);
        let load =
            hours.map(|it| self.load.hourly[self.load.place(Time(start.0 + it * Span::HOUR.0))]);
        Example { policy, load: load.collect(), slots }
    }

    fn strategies<'b>(
        &self,
        policy: Policy,
        costs: &Costs,
        learner: &'b OnceLock<Learner>,
    ) -> Vec<Strategy<'b>> {
        match policy {
            Policy::Random => (0..=3).map(Strategy::Random).collect(),
            Policy::Heuristic => (0..=3).map(Strategy::Heuristic).collect(),
            Policy::QLearning => vec![Strategy::QLearning(learner.get_or_init(|| {
                let viewings: Vec<Viewing<'_>> =
                    self.training.iter().map(|it| self.viewing(it)).collect();
                Learner::train(&viewings, costs, self.settings.seed)
            }))],
            Policy::AdaptiveNoKeep => vec![Strategy::Adaptive { keeps: false }],
            Policy::Adaptive => vec![Strategy::Adaptive { keeps: true }],
            Policy::Offline => vec![Strategy::Offline],
        }
    }

    fn measure(&self, strategy: Strategy<'_>, costs: &Costs) -> Figures {
        let one = |(number, watched): (usize, &Watched)| {
            let seed = seed(self.settings, "policy", number);
            let outcomes = play(strategy, &self.viewing(watched), costs, seed);
            let mut cost = Cost::default();
            outcomes.iter().for_each(|it| cost += it.cost);
            let hits = outcomes.iter().filter(|it| it.hit).count();
            let prefetches = outcomes.iter().map(|it| it.prefetched.len()).sum::<usize>();
            [cost.money, cost.quality, hits as f64, prefetches as f64, outcomes.len() as f64]
        };
        // Added up in order, so that the number of threads changes no digit.
        let viewers: Vec<[f64; 5]> = self.measured.par_iter().enumerate().map(one).collect();
        let [money, quality, hits, prefetches, slots] =
            std::array::from_fn(|figure| viewers.iter().map(|it| it[figure]).sum::<f64>());
        Figures {
            cost: costs.total(Cost { money, quality }) / slots,
            money_cost: money / slots,
            quality_cost: quality / slots,
            hit_ratio: hits / slots,
            precision: if prefetches > 0.0 { hits / prefetches } else { 0.0 },
            prefetches: prefetches / slots,
        }
    }

    fn viewing(&self, watched: &Watched) -> Viewing<'_> {
        let watch = |&(episode, time): &(u32, Time)| {
            let hour = self.load.place(time);
            let forecast = || Outlook::after(&self.load.hourly[..=hour], self.settings.load.model);
            Watch { episode, time, outlook: self.outlooks[hour].get_or_init(forecast) }
        };
        Viewing { episodes: watched.episodes, slots: watched.slots.iter().map(watch).collect() }
    }
}

/// A seed of its own for each use, so that adding a viewer changes no other.
fn seed(settings: &Settings, purpose: &str, number: usize) -> u64 {
    ObjectId::of(format!("{} {purpose} {number}", settings.seed)).0
}
