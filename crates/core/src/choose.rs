//! One node's choice of content from valued candidates.

use crate::knapsack::{self, Item};
use crate::residents::Residents;
use crate::{Bytes, Choice, Node, ObjectMap, Settings, Solver, Toll, Valued};

/// What a node weighs its candidates against.
pub(crate) struct Chooser<'a> {
    pub settings: &'a Settings,
    pub node: Node,
    pub residents: &'a Residents,
    pub toll: Toll,
}

impl Chooser<'_> {
    /// Chooses among the candidates, the residents and the pins. Newcomers pay the toll, which is
    /// lower for those that are `nearby`.
    pub fn choose(
        &self,
        candidates: impl Iterator<Item = Valued>,
        nearby: impl Fn(&Valued) -> bool,
    ) -> Choice {
        let mut offered: ObjectMap<Valued> = ObjectMap::default();
        for mut entry in candidates {
            if !self.residents.contains(entry.object.id) {
                entry.value -= self.toll.on(entry.object.size, nearby(&entry));
            }
            if entry.value > 0.0 {
                offered.insert(entry.object.id, entry);
            }
        }
        for object in self.residents.objects() {
            offered.entry(object.id).or_insert(Valued { object, value: 0.0 }).object = object;
        }

        let mut choice = Choice::default();
        let mut room = self.settings.capacity(self.node);
        for object in self.settings.pins_at(self.node) {
            if object.size <= room {
                room -= object.size;
                offered.remove(&object.id);
                choice.chosen.push(Valued { object, value: f64::INFINITY });
            }
        }

        let mut offered: Vec<Valued> = offered.into_values().collect();
        offered.sort_unstable_by_key(|entry| entry.object.id);
        let taken = match self.settings.placement.solver {
            _ if room == Bytes::ZERO => vec![false; offered.len()],
            Solver::Knapsack => by_knapsack(&offered, room),
            Solver::Greedy => by_density(&offered, room),
        };
        for (entry, taken) in offered.into_iter().zip(taken) {
            if taken {
                choice.chosen.push(entry);
            } else if self.residents.contains(entry.object.id) {
                choice.spare.push(entry);
            }
        }
        choice
    }
}

fn by_knapsack(offered: &[Valued], room: Bytes) -> Vec<bool> {
    let item = |entry: &Valued| Item { value: entry.value, size: entry.object.size };
    let mut taken = vec![false; offered.len()];
    for index in knapsack::solve(&offered.iter().map(item).collect::<Vec<_>>(), room).chosen {
        taken[index] = true;
    }
    taken
}

fn by_density(offered: &[Valued], mut room: Bytes) -> Vec<bool> {
    let mut order: Vec<usize> = (0..offered.len()).collect();
    order.sort_unstable_by(|&a, &b| Valued::best_first(&offered[a], &offered[b]));
    let mut taken = vec![false; offered.len()];
    for index in order {
        let Valued { object, value } = offered[index];
        if value > 0.0 && object.size <= room {
            room -= object.size;
            taken[index] = true;
        }
    }
    taken
}
