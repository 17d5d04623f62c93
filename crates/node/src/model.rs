//! What a node asks of a region's forecaster. It is a trait so that a node which runs none need not
//! link libtorch.

use tiercast_core::demand::{Count, Pooled, Score};
use tiercast_core::{Forecast, ObjectId, RegionId, Slot};
use tiercast_proto::v1;
use tonic::Status;

use crate::meter::Meter;
use crate::setup::Setup;
use crate::store::Store;

/// One region's forecaster. Every call may take long, so none is made on a thread that serves.
pub trait Model: Send {
    /// The objects for which it wants the cluster's demand before `slot`.
    fn shortlist(&mut self, slot: Slot) -> Vec<ObjectId>;
    /// Trains and forecasts for a slot, or for a rehearsal only gathers examples.
    fn begin(
        &mut self,
        start: v1::SlotStart,
        pooled: Option<&Pooled>,
    ) -> Result<Vec<Forecast>, Status>;
    /// Learns a slot's counts, and scores its forecast for that slot if it made one.
    fn end(&mut self, slot: Slot, counts: &[Count]) -> Result<Option<Score>, Status>;
}

/// Makes a region's forecaster from the history and weights that a store holds.
pub type OpenModel = fn(&Setup, RegionId, &Store, &Meter) -> Result<Box<dyn Model>, Status>;
