//! Settles whether a date such as 03/04/2024 has its day or its month first.

use super::Fault;
use super::calendar::Stamp;
use crate::error::excerpt_of;

/// What the input has shown of whether 03/04 is in March or in April.
#[derive(Clone, Debug, Default)]
pub(crate) struct DateOrder {
    /// Known once the user or a date such as 31/01 has said.
    pub month_first: Option<bool>,
    /// The first date that was read day-first before the order was known.
    pub guessed: Option<String>,
    declared: bool,
}

impl DateOrder {
    pub(super) fn declared(month_first: bool) -> Self {
        Self { month_first: Some(month_first), guessed: None, declared: true }
    }

    pub(super) fn is_month_first(&mut self, stamp: &Stamp, text: &[u8]) -> Result<bool, Fault> {
        let shown = match (stamp.day, stamp.month) {
            (13..=31, 1..=12) => Some(false),
            (1..=12, 13..=31) => Some(true),
            _ => None,
        };
        if !self.declared && self.month_first.zip(shown).is_some_and(|(one, other)| one != other) {
            return Err(Fault::Fatal(format!(
                "{} has its day and month in the other order than earlier dates; \
                 set workload.time_format to \"day-first\" or \"month-first\"",
                excerpt_of(text)
            )));
        }
        self.month_first = self.month_first.or(shown);
        if self.month_first.is_none() && stamp.day != stamp.month {
            self.guessed.get_or_insert_with(|| excerpt_of(text));
        }
        Ok(self.month_first == Some(true))
    }
}
