//! A forecast brought up to date with the requests seen so far in its slot.

/// What a region expects of one object in the current slot.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Expectation {
    /// The hits forecast before the slot.
    pub forecast: f64,
    /// The hits so far.
    pub seen: u32,
}

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|it| it.parse().ok()).unwrap_or(default)
}
static K: std::sync::LazyLock<[f64; 3]> =
    std::sync::LazyLock::new(|| [knob("K_SHAPE", 4.0), knob("K_BASE", 0.1), knob("K_BURST", 0.3)]);

impl Expectation {
    /// The hits to expect in a slot's time from now, when `elapsed` of this slot has passed.
    pub fn fresh(self, elapsed: f64) -> f64 {
        let [shape, base, burst] = *K;
        let seen = f64::from(self.seen);
        let surprise = (seen - 1.0 - self.forecast * elapsed).max(0.0);
        let doubt = self.forecast / shape + base + burst * surprise;
        (self.forecast + doubt * seen) / (1.0 + doubt * elapsed)
    }
}
