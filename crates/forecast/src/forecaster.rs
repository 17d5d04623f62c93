//! One region's forecaster: its history, its model, and how far it trusts the model.

use serde::{Deserialize, Serialize};
use tiercast_core::demand::{self, Count, History, Pooled, Score};
use tiercast_core::{Forecast, Forecasting, Model, ObjectId, ObjectMap, RegionId, Slot, Span};

use crate::Error;
use crate::average::SCEPTICISM;
use crate::contest::Contest;
use crate::id_day::IdDay;
use crate::lstm::{Example, Lstm};
use crate::network::Network;
use crate::outlook::{BLENDS, Outlook};

/// The version of what [`Forecaster::save`] writes.
const FORMAT: u32 = 1;

/// Forecasts one region's hits.
///
/// For each slot, call [`Self::train`] and [`Self::forecast`] before it, and [`Self::observe`]
/// after it. For a slot of history that is not planned, [`Self::rehearse`] may take the place of the
/// first two, or they may be left out.
pub struct Forecaster {
    settings: Forecasting,
    length: Span,
    history: History,
    engine: Engine,
    /// Between the degrees of [`SCEPTICISM`].
    pooling: Contest,
    /// Between the [`BLENDS`].
    blending: Contest,
    /// What was known before the slot under way.
    outlook: Option<Outlook>,
    /// The region's own averages before a slot, kept from the shortlist for the forecast.
    averages: Option<(Slot, Vec<Forecast>)>,
}

enum Engine {
    Simple,
    Lstm(Box<Lstm>),
    IdDay(Box<IdDay>),
    /// The network could not be made. The next call that can fail says why.
    Broken(String),
}

#[derive(Serialize, Deserialize)]
struct Saved {
    format: u32,
    model: Model,
    steps: u64,
    weights: Vec<f32>,
    pooling: Contest,
    blending: Contest,
}

impl Forecaster {
    /// A forecaster that has seen nothing, for slots of this length.
    pub fn new(settings: &Forecasting, length: Span, seed: u64, region: RegionId) -> Self {
        let seed = seed.wrapping_mul(1 << 16).wrapping_add(region.0.into());
        let engine = match settings.model {
            Model::Lstm => Lstm::new(seed).map(|it| Engine::Lstm(Box::new(it))),
            Model::IdDay => IdDay::new(seed).map(|it| Engine::IdDay(Box::new(it))),
            _ => Ok(Engine::Simple),
        };
        Self {
            settings: *settings,
            length,
            history: History::new(settings.decay),
            engine: engine.unwrap_or_else(|error| Engine::Broken(error.to_string())),
            pooling: Contest::default(),
            blending: Contest::default(),
            outlook: None,
            averages: None,
        }
    }

    /// The objects whose counts in the other regions are wanted for a slot, by id.
    pub fn shortlist(&mut self, slot: Slot) -> Vec<ObjectId> {
        let averages = self.take_averages(slot);
        let shortlist = demand::shortlist(&averages, self.settings.shortlist);
        self.averages = Some((slot, averages));
        shortlist
    }

    /// Notes what is known before a slot, so that the slot can be learnt from once it has passed.
    pub fn rehearse(&mut self, slot: Slot, pooled: Option<&Pooled>) {
        self.outlook = Some(self.look(slot, pooled));
    }

    /// Trains the model on the slots observed so far.
    pub fn train(&mut self) -> Result<(), Error> {
        match &mut self.engine {
            Engine::Simple => {}
            Engine::Lstm(lstm) => lstm.train(self.settings.steps, self.settings.update_steps),
            Engine::IdDay(model) => model.train(&self.history),
            Engine::Broken(cause) => return Err(Error::Torch(cause.clone())),
        }
        Ok(())
    }

    /// The hits to expect in a slot, by id. Only `oracle` reads `future`, the slot's own counts.
    pub fn forecast(
        &mut self,
        slot: Slot,
        pooled: Option<&Pooled>,
        future: &[Count],
    ) -> Result<Vec<Forecast>, Error> {
        let mut outlook = self.look(slot, pooled);
        let objects = outlook.candidates.iter().map(|it| it.object);
        let hits: Vec<f64> = match (&self.engine, self.settings.model) {
            (Engine::Broken(cause), _) => return Err(Error::Torch(cause.clone())),
            (Engine::Lstm(lstm), _) => {
                outlook.correct(&lstm.factors(&outlook.backdrop, &outlook.features)?);
                let blend = self.blending.leader(&BLENDS);
                outlook.trust = blend.lstm;
                outlook.estimates().map(|it| blend.of(&it)).collect()
            }
            (Engine::IdDay(model), _) => model.forecast(objects.map(|it| it.id))?,
            (_, Model::Last) => outlook.estimates().map(|it| it.last).collect(),
            (_, Model::Constant) => vec![outlook.constant(); objects.len()],
            (_, Model::Oracle) => {
                let future = by_object(future);
                objects.map(|it| future.get(&it.id).copied().unwrap_or(0).into()).collect()
            }
            _ => outlook.estimates().map(|it| it.average).collect(),
        };
        let forecasts = if self.settings.model == Model::Oracle {
            future.iter().map(|it| Forecast { object: it.object, hits: it.hits.into() }).collect()
        } else {
            let all = outlook.candidates.iter().zip(&hits);
            let all = all.map(|(it, &hits)| Forecast { object: it.object, hits });
            all.filter(|forecast| forecast.hits > 0.0).collect()
        };
        outlook.used = Some(hits);
        self.outlook = Some(outlook);
        Ok(forecasts)
    }

    /// Takes the counts of a slot that has ended, and scores its forecasts if there were any.
    pub fn observe(&mut self, slot: Slot, counts: &[Count]) -> Option<Score> {
        self.history.record(slot, counts);
        self.averages = None;
        if let Engine::IdDay(model) = &mut self.engine {
            model.observe(slot, counts);
        }
        let outlook = self.outlook.take().filter(|outlook| outlook.slot == slot)?;
        let counts = by_object(counts);
        let hits_of = |id: ObjectId| counts.get(&id).copied().unwrap_or(0);
        let hits: Vec<u32> = outlook.candidates.iter().map(|it| hits_of(it.object.id)).collect();
        let listed = || outlook.shortlisted.iter().map(|&place| (place, hits[place]));

        let averages: Vec<_> =
            listed().map(|it| (outlook.candidates[it.0].average, it.1)).collect();
        self.pooling.judge(&SCEPTICISM, &averages, |&degree, it| it.estimate(degree));
        if let Engine::Lstm(lstm) = &mut self.engine {
            let estimates: Vec<_> = listed().map(|it| (outlook.estimate(it.0), it.1)).collect();
            if outlook.used.is_some() {
                self.blending.judge(&BLENDS, &estimates, |blend, it| blend.of(it));
            }
            let examples = estimates.iter().zip(&outlook.features);
            let example =
                |(&(estimate, hits), &features): (&(crate::outlook::Estimate, u32), _)| Example {
                    features,
                    base: estimate.base() as f32,
                    hits,
                };
            lstm.learn(outlook.backdrop, examples.map(example).collect());
        }
        outlook.score(&hits).map(|score| Score { steps: self.steps(), ..score })
    }

    /// The batches that the model has been trained on so far.
    pub fn steps(&self) -> u64 {
        self.network().map_or(0, |(_, steps)| steps)
    }

    /// The model and its standing against the moving average. The history is not part of it.
    pub fn save(&self) -> Result<Vec<u8>, Error> {
        let weights = self.network().map(|(network, _)| network.weights()).transpose()?;
        let saved = Saved {
            format: FORMAT,
            model: self.settings.model,
            steps: self.steps(),
            weights: weights.unwrap_or_default(),
            pooling: self.pooling.clone(),
            blending: self.blending.clone(),
        };
        serde_json::to_vec(&saved).map_err(|error| Error::Saved(error.to_string()))
    }

    /// Takes back what [`Self::save`] gave. What another kind of model saved is ignored.
    pub fn load(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let saved: Saved =
            serde_json::from_slice(bytes).map_err(|error| Error::Saved(error.to_string()))?;
        if saved.format > FORMAT {
            let found = saved.format;
            return Err(Error::Saved(format!(
                "its format is {found}; this version reads {FORMAT}"
            )));
        }
        if saved.model != self.settings.model {
            return Ok(());
        }
        match &mut self.engine {
            Engine::Lstm(lstm) => {
                lstm.network.set_weights(&saved.weights)?;
                lstm.steps = saved.steps;
            }
            Engine::IdDay(model) => {
                model.network.set_weights(&saved.weights)?;
                model.steps = saved.steps;
            }
            Engine::Simple | Engine::Broken(_) => {}
        }
        (self.pooling, self.blending) = (saved.pooling, saved.blending);
        Ok(())
    }

    fn network(&self) -> Option<(&Network, u64)> {
        match &self.engine {
            Engine::Lstm(lstm) => Some((&lstm.network, lstm.steps)),
            Engine::IdDay(model) => Some((&model.network, model.steps)),
            Engine::Simple | Engine::Broken(_) => None,
        }
    }

    fn take_averages(&mut self, slot: Slot) -> Vec<Forecast> {
        let kept = self.averages.take().filter(|(made_for, _)| *made_for == slot);
        kept.map_or_else(|| self.history.before(slot).averages(), |(_, averages)| averages)
    }

    fn look(&mut self, slot: Slot, pooled: Option<&Pooled>) -> Outlook {
        let averages = self.take_averages(slot);
        let (past, scepticism) = (self.history.before(slot), self.pooling.leader(&SCEPTICISM));
        let alone;
        let pooled = match pooled {
            Some(pooled) => pooled,
            // A region that is kept to itself is its own cluster.
            None => {
                let ids = demand::shortlist(&averages, self.settings.shortlist).into_iter();
                let objects = ids.filter_map(|id| self.history.object(id));
                let objects = objects.map(|object| (object, past.trend(object.id))).collect();
                alone = Pooled { overall: past.overall(), objects };
                &alone
            }
        };
        Outlook::new(slot, self.length, &past, &averages, pooled, scepticism)
    }
}

fn by_object(counts: &[Count]) -> ObjectMap<u32> {
    counts.iter().map(|count| (count.object.id, count.hits)).collect()
}

/// How many weights a model has.
pub fn parameters(model: Model) -> usize {
    let settings = Forecasting { model, ..Forecasting::default() };
    let forecaster = Forecaster::new(&settings, Span::DAY, 0, RegionId(0));
    forecaster.network().map_or(0, |(network, _)| network.parameters())
}
