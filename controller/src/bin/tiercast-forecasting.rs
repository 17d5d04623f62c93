//! `tiercast` with the forecasters in it, which `tiercast` turns into for a planned policy.

use std::process::ExitCode;

use anyhow::Result;
use tiercast::Models;
use tiercast_core::demand::{Count, Pooled, Score};
use tiercast_core::{Forecast, ObjectId, Slot};
use tiercast_forecast::{Forecaster, parameters, routine_chances};

struct Linked(Forecaster);

impl tiercast::Forecaster for Linked {
    fn shortlist(&mut self, slot: Slot) -> Vec<ObjectId> {
        self.0.shortlist(slot)
    }

    fn rehearse(&mut self, slot: Slot, pooled: Option<&Pooled>) {
        self.0.rehearse(slot, pooled);
    }

    fn train(&mut self) -> Result<()> {
        Ok(self.0.train()?)
    }

    fn forecast(
        &mut self,
        slot: Slot,
        pooled: Option<&Pooled>,
        future: &[Count],
    ) -> Result<Vec<Forecast>> {
        Ok(self.0.forecast(slot, pooled, future)?)
    }

    fn observe(&mut self, slot: Slot, counts: &[Count]) -> Option<Score> {
        self.0.observe(slot, counts)
    }

    fn save(&self) -> Result<Vec<u8>> {
        Ok(self.0.save()?)
    }

    fn load(&mut self, saved: &[u8]) -> Result<()> {
        Ok(self.0.load(saved)?)
    }
}

fn main() -> ExitCode {
    tiercast::main(Some(Models {
        open: |settings, slot, seed, region| {
            Box::new(Linked(Forecaster::new(settings, slot, seed, region)))
        },
        parameters,
        routine: |design, days, split, seed| Ok(routine_chances(design, days, split, seed)?),
    }))
}
