//! The energy model: from what a node measured to the joules it stands for.

use serde::{Deserialize, Serialize};

use crate::{Bytes, Joules, Span};

/// The scenario's `[energy]` table. The first four defaults are Cloud Carbon Footprint's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Coefficients {
    /// Watts of an idle vCPU.
    pub idle_watts: f64,
    /// Watts of a busy vCPU.
    pub busy_watts: f64,
    /// Watts for each GB of memory.
    pub memory_watts_per_gb: f64,
    /// Watts for each TB stored.
    pub storage_watts_per_tb: f64,
    /// The vCPUs that each node keeps powered.
    pub vcpus: f64,
    /// Nanojoules to move one bit over one hop.
    pub link_nanojoules_per_bit: f64,
    /// Hops between central and the origin. Every other link is one hop.
    pub origin_hops: f64,
}

impl Default for Coefficients {
    fn default() -> Self {
        Self {
            idle_watts: 0.74,
            busy_watts: 3.5,
            memory_watts_per_gb: 0.392,
            storage_watts_per_tb: 1.2,
            vcpus: 1.0,
            link_nanojoules_per_bit: 1.0,
            origin_hops: 19.0,
        }
    }
}

/// What one node used over a stretch of the trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// The stretch, in the trace's time.
    pub span: Span,
    /// CPU time.
    pub cpu_seconds: f64,
    /// The CPU's energy, where the hardware measured it.
    pub cpu_joules: Option<Joules>,
    /// Resident memory.
    pub memory: Bytes,
    /// Content, in true sizes.
    pub stored: Bytes,
    /// True bytes over one-hop links: to viewers and to other nodes.
    pub sent: Bytes,
    /// True bytes from the origin.
    pub from_origin: Bytes,
}

/// A node's energy, split by whether work caused it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Energy {
    /// Being switched on: the idle CPU, memory and storage.
    pub idle: Joules,
    /// Computing.
    pub cpu: Joules,
    /// Moving bytes.
    pub links: Joules,
}

impl Coefficients {
    /// The energy of so much CPU time, above idle.
    pub fn computing(&self, cpu_seconds: f64) -> Joules {
        Joules(cpu_seconds * (self.busy_watts - self.idle_watts))
    }

    /// The energy that a node's usage stands for.
    pub fn energy(&self, usage: &Usage) -> Energy {
        let watts = self.idle_watts * self.vcpus
            + self.memory_watts_per_gb * usage.memory.as_f64() / 1e9
            + self.storage_watts_per_tb * usage.stored.as_f64() / 1e12;
        let bit_hops = 8.0 * (usage.sent.as_f64() + usage.from_origin.as_f64() * self.origin_hops);
        Energy {
            idle: Joules(watts * usage.span.secs()),
            cpu: usage.cpu_joules.unwrap_or_else(|| self.computing(usage.cpu_seconds)),
            links: Joules(bit_hops * self.link_nanojoules_per_bit / 1e9),
        }
    }
}

impl Joules {
    /// This energy in kilowatt-hours.
    pub fn kwh(self) -> f64 {
        self.0 / 3.6e6
    }

    /// This energy, used over `span`, as kilowatt-hours a day.
    pub fn kwh_per_day(self, span: Span) -> f64 {
        self.kwh() * Span::DAY.secs() / span.secs().max(0.001)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_hour_worked_out_by_hand() {
        let usage = Usage {
            span: Span::HOUR,
            cpu_seconds: 100.0,
            cpu_joules: None,
            memory: Bytes(2_000_000_000),
            stored: Bytes(500_000_000_000),
            sent: Bytes(6_000_000_000),
            from_origin: Bytes(1_000_000_000),
        };
        let energy = Coefficients::default().energy(&usage);
        // 0.74 + 0.784 + 0.6 W for an hour; 2.76 W for 100 s; 25 GB-hops at 8 J each.
        for (found, expected) in [(energy.idle, 7646.4), (energy.cpu, 276.0), (energy.links, 200.0)]
        {
            assert!((found.0 - expected).abs() < 1e-6, "{found:?}");
        }
        assert_eq!(Joules(3.6e6).kwh_per_day(Span::HOUR), 24.0);
    }
}
