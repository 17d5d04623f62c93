//! A forecaster inside a node: metered, and kept across restarts.
//!
//! This is apart from `tiercast-node` because whatever uses it links libtorch.

use tiercast_core::demand::{Count, Pooled, Score};
use tiercast_core::{Forecast, ObjectId, RegionId, Slot};
use tiercast_forecast::Forecaster;
use tiercast_node::meter::Meter;
use tiercast_node::model::Model;
use tiercast_node::setup::Setup;
use tiercast_node::store::{Saved, Store};
use tiercast_node::{history, with_causes};
use tiercast_proto::{list, v1};
use tonic::Status;

struct Hosted {
    forecaster: Forecaster,
    region: RegionId,
    store: Store,
    meter: Meter,
}

/// Makes a region's forecaster from the history and weights that `store` holds.
pub fn open(
    setup: &Setup,
    region: RegionId,
    store: &Store,
    meter: &Meter,
) -> Result<Box<dyn Model>, Status> {
    let mut forecaster =
        Forecaster::new(&setup.forecasting, setup.settings.slot, setup.seed, region);
    history::recall(store, |slot, counted_in, counts| {
        if counted_in == region {
            forecaster.observe(slot, counts);
        }
    })?;
    if let Some(saved) = store.load(Saved::Model(region))? {
        forecaster.load(&saved).map_err(failed)?;
    }
    Ok(Box::new(Hosted { forecaster, region, store: store.clone(), meter: meter.clone() }))
}

impl Hosted {
    fn save(&self) -> Result<(), Status> {
        let saved = self.forecaster.save().map_err(failed)?;
        Ok(self.store.save(Saved::Model(self.region), &saved)?)
    }
}

impl Model for Hosted {
    fn shortlist(&mut self, slot: Slot) -> Vec<ObjectId> {
        self.forecaster.shortlist(slot)
    }

    fn begin(
        &mut self,
        start: v1::SlotStart,
        pooled: Option<&Pooled>,
    ) -> Result<Vec<Forecast>, Status> {
        let slot = Slot(start.slot);
        if start.rehearsal {
            self.forecaster.rehearse(slot, pooled);
            return Ok(Vec::new());
        }
        self.meter.training(|| self.forecaster.train()).map_err(failed)?;
        self.save()?;
        self.forecaster.forecast(slot, pooled, &list(start.future)).map_err(failed)
    }

    fn end(&mut self, slot: Slot, counts: &[Count]) -> Result<Option<Score>, Status> {
        let score = self.forecaster.observe(slot, counts);
        // A score moves the trust in the LSTM, which is saved with its weights.
        if score.is_some() {
            self.save()?;
        }
        Ok(score)
    }
}

fn failed(error: impl std::error::Error) -> Status {
    Status::internal(with_causes(&error))
}
