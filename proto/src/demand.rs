//! The core's counts, trends and scores as messages, and back.

use std::array;

use tiercast_core::demand::{Count, Errors, Loss, Outcome, Pooled, Score, Trend};
use tiercast_core::{Object, ObjectId, RegionId, Slot};

use crate::convert::{both_ways, field, ids, list, numbers, region};
use crate::v1;

both_ways! {
    Count, v1::Count, |it|
        Self { object: Some(it.object.into()), hits: it.hits },
        Self { object: field(it.object), hits: it.hits };

    Trend, v1::Trend, |it|
        Self { rates: it.rates.into(), active: it.active.into(), average: it.average, age: it.age },
        Self {
            rates: windows(&it.rates),
            active: windows(&it.active),
            average: it.average,
            age: it.age,
        };

    (Object, Trend), v1::ObjectTrend, |it|
        Self { object: Some(it.0.into()), trend: Some(it.1.into()) },
        (field(it.object), field(it.trend));

    Pooled, v1::Pooled, |it|
        Self { overall: Some(it.overall.into()), objects: list(it.objects) },
        Self { overall: field(it.overall), objects: list(it.objects) };

    (Slot, Vec<ObjectId>), v1::Shortlist, |it|
        Self { slot: it.0.0, ids: numbers(it.1) },
        (Slot(it.slot), ids(it.ids));

    (Slot, RegionId, Vec<Count>), v1::Demand, |it|
        Self { slot: it.0.0, region: it.1.0.into(), counts: list(it.2) },
        (Slot(it.slot), region(it.region), list(it.counts));

    Errors, v1::Errors, |it|
        Self { deviance: it.deviance, absolute: it.absolute, squared: it.squared, exact: it.exact },
        Self { deviance: it.deviance, absolute: it.absolute, squared: it.squared, exact: it.exact };

    Outcome, v1::Outcome, |it|
        Self { id: it.id.0, forecast: it.forecast, hits: it.hits },
        Self { id: ObjectId(it.id), forecast: it.forecast, hits: it.hits };

    Loss, v1::Loss, |it|
        Self { steps: it.steps, loss: it.loss },
        Self { steps: it.steps, loss: it.loss };

    Score, v1::Score, |it|
        Self {
            objects: it.objects,
            used: Some(it.used.into()),
            ewma: Some(it.ewma.into()),
            last: Some(it.last.into()),
            constant: Some(it.constant.into()),
            trust: it.trust,
            steps: it.steps,
            top: list(it.top),
            training: list(it.training),
            validation: it.validation.map(Into::into),
        },
        Self {
            objects: it.objects,
            used: field(it.used),
            ewma: field(it.ewma),
            last: field(it.last),
            constant: field(it.constant),
            trust: it.trust,
            steps: it.steps,
            top: list(it.top),
            training: list(it.training),
            validation: it.validation.map(Into::into),
        };
}

impl v1::SlotStart {
    /// The region in which the slot starts.
    pub fn region_id(&self) -> RegionId {
        region(self.region)
    }
}

fn windows<const N: usize>(values: &[f32]) -> [f32; N] {
    array::from_fn(|window| values.get(window).copied().unwrap_or_default())
}
