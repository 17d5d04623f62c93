//! The placement policies by name.

use std::fmt;
use std::str::FromStr;

use crate::UnknownName;
use crate::eviction::Reactive;

/// Who decides what a node holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Policy {
    /// Each region plans for itself, and central plans for their leftovers.
    Cascade,
    /// Nodes plan in turn, each for the latency it saves the whole cluster.
    Cooperative,
    /// No plan: each cache reacts to the requests it sees.
    Reactive(Reactive),
}

impl Policy {
    /// Every policy.
    pub fn all() -> impl Iterator<Item = Self> {
        let reactive = Reactive::ALL.iter().copied().map(Self::Reactive);
        [Self::Cascade, Self::Cooperative].into_iter().chain(reactive)
    }

    /// The name that users type.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cascade => "cascade",
            Self::Cooperative => "cooperative",
            Self::Reactive(policy) => policy.name(),
        }
    }

    /// Whether the policy forecasts and fills.
    pub fn plans(self) -> bool {
        !matches!(self, Self::Reactive(_))
    }

    /// Whether it is a reactive policy that a real cache could run, which `belady` is not.
    pub fn is_online_rival(self) -> bool {
        matches!(self, Self::Reactive(policy) if policy != Reactive::Belady)
    }
}

impl FromStr for Policy {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        Self::all().find(|policy| policy.name().eq_ignore_ascii_case(text.trim())).ok_or_else(
            || UnknownName::new("policy", text, &Self::all().map(Self::name).collect::<Vec<_>>()),
        )
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

crate::serde_as_text!(Policy);
