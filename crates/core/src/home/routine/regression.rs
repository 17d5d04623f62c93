//! Bayesian logistic regression, learned one observation at a time.

use serde::{Deserialize, Serialize};

/// A Gaussian belief about the weights, updated as an extended Kalman filter updates its state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Regression {
    mean: Vec<f64>,
    covariance: Vec<Vec<f64>>,
}

impl Regression {
    /// Starts from a mean and a standard deviation for each weight.
    pub fn new(prior: &[(f64, f64)]) -> Self {
        let row = |i: usize| (0..prior.len()).map(move |j| f64::from(i == j) * prior[i].1.powi(2));
        Self {
            mean: prior.iter().map(|it| it.0).collect(),
            covariance: (0..prior.len()).map(|i| row(i).collect()).collect(),
        }
    }

    /// The chance of the event, drawn towards one half by doubt about the weights (MacKay, 1992).
    pub fn chance(&self, features: &[f64]) -> f64 {
        let doubt = dot(&self.spread(features), features);
        sigmoid(dot(&self.mean, features) / (1.0 + std::f64::consts::FRAC_PI_8 * doubt).sqrt())
    }

    pub fn learn(&mut self, features: &[f64], happened: bool) {
        let chance = sigmoid(dot(&self.mean, features));
        let (spread, curvature) = (self.spread(features), chance * (1.0 - chance));
        let damping = 1.0 + curvature * dot(&spread, features);
        for ((mean, row), own) in self.mean.iter_mut().zip(&mut self.covariance).zip(&spread) {
            *mean += own * (f64::from(happened) - chance) / damping;
            for (entry, other) in row.iter_mut().zip(&spread) {
                *entry -= own * other * curvature / damping;
            }
        }
    }

    fn spread(&self, features: &[f64]) -> Vec<f64> {
        self.covariance.iter().map(|row| dot(row, features)).collect()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn sigmoid(odds: f64) -> f64 {
    1.0 / (1.0 + (-odds).exp())
}

/// The log odds of a chance, kept short of certainty.
pub(super) fn logit(chance: f64) -> f64 {
    let chance = chance.clamp(1e-3, 0.99);
    (chance / (1.0 - chance)).ln()
}
