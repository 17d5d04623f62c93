//! The shapes and training of the published LSTMs, for whoever can run them.

use self::Regulariser::{Dropout, L1, L2};

/// What a network reads, and what it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// The last 24 slots, and the next slot.
    One,
    /// A day that starts with a slot of zeros, and the next slot at every step.
    Many,
}

/// What keeps a network from learning its examples by heart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Regulariser {
    /// This share of the last layer's inputs is dropped.
    Dropout(f32),
    /// The dense layers' absolute weights, times this, add to the loss.
    L1(f64),
    /// Their squared weights, times this, add to the loss.
    L2(f64),
}

/// One network and its training.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Design {
    /// Its input and output.
    pub reading: Reading,
    /// Adam's step.
    pub rate: f64,
    /// The most passes over the training days.
    pub epochs: usize,
    /// Training ends after so many epochs that did no better on the validation days.
    pub patience: Option<usize>,
    /// The layers after the LSTM, the output included.
    pub dense_layers: usize,
    /// Its regulariser.
    pub regulariser: Regulariser,
}

impl Design {
    /// `lstm-one`.
    pub const ONE: Self =
        Self { reading: Reading::One, epochs: 500, patience: Some(70), ..Self::MANY };
    /// `lstm-many`.
    pub const MANY: Self = Self::many(0.01, 225, 2, Dropout(0.2));
    /// The members of `vote`. Between them they have every published value of each setting.
    pub const VOTERS: [Self; 7] = [
        Self::many(0.001, 1000, 2, Dropout(0.2)),
        Self::many(0.001, 500, 3, Dropout(0.0)),
        Self::many(0.01, 500, 2, Dropout(0.8)),
        Self::many(0.01, 300, 3, Dropout(0.5)),
        Self::many(0.01, 300, 2, L2(1e-3)),
        Self::many(0.01, 225, 3, L1(1e-4)),
        Self::many(0.01, 225, 2, Dropout(0.5)),
    ];

    const fn many(rate: f64, epochs: usize, dense_layers: usize, regulariser: Regulariser) -> Self {
        Self { reading: Reading::Many, rate, epochs, patience: None, dense_layers, regulariser }
    }
}
