//! The core's outage as a message, and back.

use tiercast_core::{Node, Outage};

use crate::convert::{field, list};
use crate::v1;

impl From<&Outage> for v1::Outage {
    fn from(outage: &Outage) -> Self {
        let cut = |(a, b): (Node, Node)| v1::Cut { one: Some(a.into()), other: Some(b.into()) };
        Self { stopped: list(outage.stopped()), cuts: outage.cuts().map(cut).collect() }
    }
}

impl From<v1::Outage> for Outage {
    fn from(message: v1::Outage) -> Self {
        let mut outage = Self::default();
        message.stopped.into_iter().for_each(|node| outage.stop(node.into()));
        message.cuts.into_iter().for_each(|cut| outage.cut(field(cut.one), field(cut.other)));
        outage
    }
}
