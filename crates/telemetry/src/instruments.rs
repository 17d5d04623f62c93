//! Metrics, declared as constants. Each carries the node's name, and does nothing while metrics are off.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use opentelemetry::KeyValue;
use opentelemetry::metrics::{self, AsyncInstrument, Histogram};

use crate::{METER, node};

/// From a hit in memory to a model's first training, in seconds.
const BOUNDS: [f64; 18] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5,
    5.0, 10.0, 30.0, 120.0,
];

/// A label and its value, which must come from a small set: never from an object's name.
pub type Label = KeyValue;

/// A metric's name, its unit in UCUM, and what it means.
#[derive(Clone, Copy)]
pub struct Metric(pub &'static str, pub &'static str, pub &'static str);

/// Takes a reading and its label, if it has one.
pub type Report<'a> = &'a mut dyn FnMut(f64, Option<Label>);

impl Metric {
    /// Has `read` asked for a running total whenever metrics are collected. It costs the code that
    /// keeps the total nothing.
    pub fn total(self, read: impl Fn(Report<'_>) + Send + Sync + 'static) {
        let (Self(name, unit, meaning), Some(meter)) = (self, METER.get()) else { return };
        let builder = meter.f64_observable_counter(name).with_unit(unit).with_description(meaning);
        builder.with_callback(move |instrument| observe(instrument, &read)).build();
    }

    /// The same for a figure that goes up and down.
    pub fn gauge(self, read: impl Fn(Report<'_>) + Send + Sync + 'static) {
        let (Self(name, unit, meaning), Some(meter)) = (self, METER.get()) else { return };
        let builder = meter.f64_observable_gauge(name).with_unit(unit).with_description(meaning);
        builder.with_callback(move |instrument| observe(instrument, &read)).build();
    }
}

fn observe(instrument: &dyn AsyncInstrument<f64>, read: &impl Fn(Report<'_>)) {
    read(&mut |reading, label| instrument.observe(reading, &labelled(label)));
}

fn labelled(labels: impl IntoIterator<Item = Label>) -> Vec<Label> {
    labels.into_iter().chain(node()).collect()
}

/// A total that is added to, for what happens too seldom to need a counter of its own.
pub struct Counter(Metric, OnceLock<metrics::Counter<u64>>);

impl Counter {
    /// A counter at zero.
    pub const fn new(metric: Metric) -> Self {
        Self(metric, OnceLock::new())
    }

    /// Adds to the total with these labels.
    pub fn add(&self, amount: u64, labels: impl IntoIterator<Item = Label>) {
        let (Metric(name, unit, meaning), Some(meter)) = (self.0, METER.get()) else { return };
        let build = || meter.u64_counter(name).with_unit(unit).with_description(meaning).build();
        self.1.get_or_init(build).add(amount, &labelled(labels));
    }
}

/// A histogram of lengths of time.
pub struct Timer(Metric, OnceLock<Histogram<f64>>);

impl Timer {
    /// A timer with this name and meaning.
    pub const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self(Metric(name, "s", meaning), OnceLock::new())
    }

    /// Times a piece of work, unless it is abandoned.
    pub async fn time<T>(&self, work: impl Future<Output = T>) -> T {
        let start = Instant::now();
        let outcome = work.await;
        self.record(start.elapsed(), None);
        outcome
    }

    pub(crate) fn record(&self, time: Duration, labels: impl IntoIterator<Item = Label>) {
        let (Metric(name, unit, meaning), Some(meter)) = (self.0, METER.get()) else { return };
        let build = || {
            let builder = meter.f64_histogram(name).with_unit(unit).with_description(meaning);
            builder.with_boundaries(BOUNDS.into()).build()
        };
        self.1.get_or_init(build).record(time.as_secs_f64(), &labelled(labels));
    }
}
