//! The regions' forecasters and central's pool of counts, as real nodes drive them.

use anyhow::Result;
use rayon::prelude::*;
use tiercast_core::demand::{Count, Pool, Score, Tally};
use tiercast_core::{Forecast, RegionId, Request, Slot};

use super::clock::Stopwatch;
use crate::experiment::Experiment;
use crate::models::{Forecaster, Models};
use crate::recording::Meter;
use crate::script::{Opening, Stage};

/// Has no regions under a reactive policy.
pub(super) struct Forecasts {
    regions: Vec<Region>,
    pool: Option<Pool>,
    slot: Slot,
    measured: bool,
    /// The pool's CPU time in the measured slots.
    pooling_seconds: f64,
}

struct Region {
    forecaster: Box<dyn Forecaster>,
    tally: Tally,
    meter: Meter,
}

/// The CPU time of each region's forecaster, and of the pool.
pub(super) struct Meters {
    pub regions: Vec<Meter>,
    pub pooling_seconds: f64,
}

impl Forecasts {
    pub fn new(experiment: &Experiment) -> Self {
        let (settings, models) = (&experiment.scenario.forecast, experiment.models());
        let region = |models: Models, id: RegionId| Region {
            forecaster: (models.open)(
                settings,
                experiment.settings.slot,
                experiment.scenario.seed,
                id,
            ),
            tally: Tally::default(),
            meter: Meter::default(),
        };
        Self {
            regions: experiment
                .settings
                .regions()
                .filter_map(|id| Some(region(models?, id)))
                .collect(),
            pool: (models.is_some() && settings.pools())
                .then(|| Pool::new(settings.decay, settings.shortlist_length())),
            slot: Slot::default(),
            measured: false,
            pooling_seconds: 0.0,
        }
    }

    /// Each region's forecasts for a slot that is planned.
    pub fn begin(&mut self, opening: &Opening) -> Result<Vec<Vec<Forecast>>> {
        let &Opening { slot, stage, measured, .. } = opening;
        (self.slot, self.measured) = (slot, measured);
        if !matches!(stage, Stage::Rehearse | Stage::Plan) {
            return Ok(Vec::new());
        }
        let counted = f64::from(measured);
        // Each region asks the pool for itself, so that only as many views exist as threads.
        let pool = self.pool.as_mut().map(|pool| std::sync::Mutex::new((pool, 0.0)));
        let forecast = |(place, region): (usize, &mut Region)| {
            let (Region { forecaster, meter, .. }, mut watch) = (region, Stopwatch::start());
            let pooled = pool.as_ref().map(|pool| {
                let wanted = forecaster.shortlist(slot);
                meter.cpu_seconds += watch.lap() * counted;
                let mut pool = pool.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                let pooled = pool.0.view(slot, &wanted);
                pool.1 += watch.lap() * counted;
                pooled
            });
            if stage == Stage::Rehearse {
                forecaster.rehearse(slot, pooled.as_ref());
                return Ok(Vec::new());
            }
            forecaster.train()?;
            let training = watch.lap();
            meter.training_cpu_seconds += training;
            meter.history_training_cpu_seconds += training * (1.0 - counted);
            let future = opening.future.get(place).map_or(&[][..], Vec::as_slice);
            let forecasts = forecaster.forecast(slot, pooled.as_ref(), future)?;
            meter.cpu_seconds += (training + watch.lap()) * counted;
            Ok(forecasts)
        };
        let made = self.regions.par_iter_mut().enumerate().map(forecast).collect();
        self.pooling_seconds += pool.and_then(|it| it.into_inner().ok()).map_or(0.0, |it| it.1);
        made
    }

    pub fn take_counts(&mut self, counts: &[Vec<Count>]) {
        for (region, counts) in self.regions.iter_mut().zip(counts) {
            counts.iter().for_each(|count| region.tally.add(count.object, count.hits));
        }
    }

    pub fn take_requests(&mut self, requests: &[Request]) {
        if !self.regions.is_empty() {
            requests.iter().for_each(|it| self.regions[it.region.index()].tally.add(it.object, 1));
        }
    }

    /// Ends the slot, and returns each region's score for it.
    pub fn end(&mut self) -> Vec<Option<Score>> {
        let (slot, counted) = (self.slot, f64::from(self.measured));
        let observe = |region: &mut Region| {
            let mut watch = Stopwatch::start();
            let counts = region.tally.take();
            let score = region.forecaster.observe(slot, &counts);
            region.meter.cpu_seconds += watch.lap() * counted;
            (counts, score)
        };
        let (counts, scores): (Vec<_>, Vec<_>) = self.regions.par_iter_mut().map(observe).unzip();
        if let Some(pool) = &mut self.pool {
            let mut watch = Stopwatch::start();
            counts.iter().for_each(|counts| pool.record(slot, counts));
            self.pooling_seconds += watch.lap() * counted;
        }
        scores
    }

    pub fn meters(&self) -> Meters {
        let regions = self.regions.iter().map(|region| region.meter).collect();
        Meters { regions, pooling_seconds: self.pooling_seconds }
    }
}
