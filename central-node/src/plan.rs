//! Leads a plan: the calls of `tiercast_core::Cluster::plan`, with gRPC to the regions.

use std::sync::Arc;

use futures_util::future::try_join_all;
use tiercast_core::{Central, Choice, Forecast, Node, Order, Policy, RegionId, Survey, Time};
use tiercast_node::{aside, history};
use tiercast_proto::{gather, list, scatter, v1};
use tonic::Status;

use crate::node::Hub;

impl Hub {
    /// Has every node choose and fill, and returns the transfers that were made.
    pub async fn plan(self: &Arc<Self>, now: Time) -> Result<Vec<v1::Filled>, Status> {
        let _alone = self.planning.lock().await;
        let settings = &self.setup.settings;
        // Gathered before anything changes, so that an absent region leaves the last plan whole.
        let surveys =
            try_join_all(settings.regions().map(|region| self.survey(region, now))).await?;
        let regions = settings.regions();
        self.decide(move |core| {
            core.begin_plan(now);
            regions.zip(surveys).for_each(|(region, survey)| core.take_survey(region, survey));
        })
        .await?;

        for _ in 0..settings.rounds() {
            // Under `cooperative` each region's advice depends on the choices before it.
            let together =
                if settings.placement.policy == Policy::Cascade { usize::MAX } else { 1 };
            for regions in settings.regions().collect::<Vec<_>>().chunks(together) {
                let choices = try_join_all(regions.iter().map(|&it| self.choice(it, now))).await?;
                self.decide(move |core| {
                    choices
                        .into_iter()
                        .for_each(|(region, choice)| core.take_choice(region, choice));
                })
                .await?;
            }
            self.decide(Central::choose).await?;
        }

        let mut filled = Vec::new();
        for wave in self.decide(Central::schedule).await? {
            let orders = wave.into_iter().map(|(node, order)| self.order(node, order));
            filled.extend(try_join_all(orders).await?.into_iter().flatten());
        }
        Ok(filled)
    }

    async fn survey(self: &Arc<Self>, region: RegionId, now: Time) -> Result<Survey, Status> {
        let peer = self.setup.peer(Node::Region(region))?;
        let call = async {
            gather(peer.regional().take_survey(v1::SurveyRequest {}).await?.into_inner()).await
        };
        let survey = Survey::from(peer.call(call).await?);
        if self.setup.settings.placement.policy == Policy::Cooperative {
            self.remember(region, now, survey.forecasts.clone()).await?;
        }
        Ok(survey)
    }

    async fn choice(
        self: &Arc<Self>,
        region: RegionId,
        now: Time,
    ) -> Result<(RegionId, Choice), Status> {
        let peer = self.setup.peer(Node::Region(region))?;
        let advice = v1::Advice::from(self.decide(move |core| core.advise(region)).await?);
        let call =
            async { gather(peer.regional().choose(scatter(advice)).await?.into_inner()).await };
        let choice = Choice::from(peer.call(call).await?);
        if self.setup.settings.placement.policy == Policy::Cascade {
            self.remember(region, now, choice.leftovers.clone()).await?;
        }
        Ok((region, choice))
    }

    async fn order(&self, node: Node, order: Order) -> Result<Vec<v1::Filled>, Status> {
        if node == Node::Central {
            let fetch = |object, from| async move {
                self.obtain(&self.setup.scale.wanted(object), from).await
            };
            let made = self.cache.apply(&order, fetch).await;
            return Ok(list(made.into_iter().map(|transfer| (node, transfer))));
        }
        let (peer, order) = (self.setup.peer(node)?, v1::Order::from(order));
        let call =
            async { gather(peer.regional().apply(scatter(order)).await?.into_inner()).await };
        Ok(peer.call(call).await?.filled)
    }

    /// Keeps a region's share of the sums for a restart.
    async fn remember(
        &self,
        region: RegionId,
        now: Time,
        share: Vec<Forecast>,
    ) -> Result<(), Status> {
        let (store, slot) = (self.cache.store().clone(), now.slot(self.setup.settings.slot));
        aside(move || history::save_plan(&store, region, slot, &share)).await
    }

    async fn decide<T: Send + 'static>(
        self: &Arc<Self>,
        step: impl FnOnce(&mut Central) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let hub = self.clone();
        aside(move || Ok(step(&mut hub.cache.decide()))).await
    }
}
