//! The simple estimates of an object's hits, from the region's own counts and the cluster's.

use tiercast_core::Object;
use tiercast_core::demand::Trend;

/// How many hits a slot of its own a region needs before it believes them over the cluster's.
/// The recent slots pick one: a high value where tastes are alike, and a low one where they differ.
pub(crate) const SCEPTICISM: [f64; 7] = [1.0, 0.01, 0.1, 0.3, 3.0, 10.0, 1000.0];

/// One measure of an object's demand, here and everywhere.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    /// Hits a slot in this region.
    pub own: f64,
    /// Hits a slot that the region would have if its taste were the cluster's.
    pub expected: f64,
}

impl Evidence {
    /// The cluster's figure, moved towards the region's own as far as that can be believed.
    pub fn estimate(self, scepticism: f64) -> f64 {
        self.expected * (scepticism + self.own) / (scepticism + self.expected)
    }
}

/// An object that is forecast, with what is known of it before the slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub object: Object,
    /// Whether it is in the region's own history.
    pub known: bool,
    pub average: Evidence,
    pub last: Evidence,
}

/// The part that one region has in the cluster's requests.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub average: f64,
    last: f64,
}

impl Share {
    pub fn of(own: &Trend, cluster: &Trend) -> Self {
        let ratio =
            |own: f32, all: f32| if all > 0.0 { f64::from(own / all).min(1.0) } else { 1.0 };
        Self {
            average: ratio(own.average, cluster.average),
            last: ratio(own.rates[0], cluster.rates[0]),
        }
    }
}

impl Candidate {
    /// Where the cluster's trend is not known, `own` stands in for it: no other region is taken to
    /// have seen the object.
    pub fn new(object: Object, own: &Trend, cluster: &Trend, share: Share) -> Self {
        let evidence = |own: f32, all: f32, share: f64| Evidence {
            own: own.into(),
            expected: f64::from(all.max(own)) * share,
        };
        Self {
            object,
            known: own.age > 0,
            average: evidence(own.average, cluster.average, share.average),
            last: evidence(own.rates[0], cluster.rates[0], share.last),
        }
    }
}
