//! What a region does as slots begin and end: forecast, and remember.

use std::sync::Arc;

use tiercast_core::demand::{Count, Pooled, Score};
use tiercast_core::{Forecast, Site, Slot};
use tiercast_node::model::Model;
use tiercast_node::{aside, history, lock};
use tiercast_proto::{gather, list, scatter, v1};
use tonic::Status;

use crate::node::Regional;

impl Regional {
    /// Forecasts a slot, here or at central, and starts it.
    pub async fn begin_slot(self: Arc<Self>, start: v1::SlotStart) -> Result<(), Status> {
        let (slot, rehearsal) = (Slot(start.slot), start.rehearsal);
        let start = v1::SlotStart { region: self.id.0.into(), ..start };
        let forecasts = match self.setup.forecasting.at {
            _ if !self.setup.settings.placement.policy.plans() => return Ok(()),
            Site::Regional => self.forecast_here(start).await?,
            Site::Central => self.forecast_at_central(start).await?,
        };
        if rehearsal {
            return Ok(());
        }
        aside(move || {
            self.cache.decide().begin_slot(slot, &forecasts);
            history::save_plan(self.cache.store(), self.id, slot, &forecasts)
        })
        .await
    }

    /// Adds a slot to the history: the requests served in it, and `more`.
    pub async fn end_slot(
        self: Arc<Self>,
        slot: Slot,
        more: &[Count],
    ) -> Result<Option<Score>, Status> {
        if !self.setup.settings.placement.policy.plans() {
            return Ok(None);
        }
        let mut tally = std::mem::take(&mut *lock(&self.tally));
        more.iter().for_each(|count| tally.add(count.object, count.hits));
        let counts = tally.take();
        let demand = v1::Demand::from((slot, self.id, counts.clone()));

        // The region's own history comes first, so that it is kept even if central is away.
        let node = self.clone();
        let score = aside(move || {
            history::record(node.cache.store(), slot, node.id, &counts)?;
            node.model.as_ref().map_or(Ok(None), |model| lock(model).end(slot, &counts))
        });
        let score = score.await?;
        if self.model.is_some() && !self.setup.forecasting.pools() {
            return Ok(score);
        }
        let central = &self.setup.central;
        let outcome = central.call(central.central().report(scatter(demand))).await?.into_inner();
        Ok(score.or(outcome.score.map(Into::into)))
    }

    async fn forecast_here(
        self: &Arc<Self>,
        start: v1::SlotStart,
    ) -> Result<Vec<Forecast>, Status> {
        let pools = self.setup.forecasting.pools();
        let pooled = if pools { Some(self.pooled(Slot(start.slot)).await?) } else { None };
        self.with_model(move |model| model.begin(start, pooled.as_ref())).await
    }

    async fn forecast_at_central(&self, start: v1::SlotStart) -> Result<Vec<Forecast>, Status> {
        let central = &self.setup.central;
        let call =
            async { gather(central.central().predict(scatter(start)).await?.into_inner()).await };
        Ok(list(central.call(call).await?.forecasts))
    }

    async fn pooled(self: &Arc<Self>, slot: Slot) -> Result<Pooled, Status> {
        let ids = self.with_model(move |model| Ok(model.shortlist(slot))).await?;
        let (central, shortlist) = (&self.setup.central, v1::Shortlist::from((slot, ids)));
        let call =
            async { gather(central.central().pool(scatter(shortlist)).await?.into_inner()).await };
        Ok(central.call(call).await?.into())
    }

    async fn with_model<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&mut dyn Model) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let node = self.clone();
        let absent = || Status::failed_precondition("this region runs no model");
        aside(move || work(&mut **lock(node.model.as_ref().ok_or_else(absent)?))).await
    }
}
