//! The knapsack on instances whose optima are known.

use tiercast_core::Bytes;
use tiercast_core::knapsack::{Item, solve};
use tiercast_test_support::knapsack_instances;

#[test]
fn pisinger_instances_are_solved_and_the_rest_come_within_a_thousandth() {
    let Some(instances) = knapsack_instances() else { return };
    assert!(instances.iter().any(|it| it.name.starts_with("pisinger")));
    for instance in instances {
        let item = |&(value, size)| Item { value: value as f64, size: Bytes(size) };
        let items: Vec<_> = instance.items.iter().map(item).collect();
        let solution = solve(&items, Bytes(instance.capacity));

        let (name, optimum) = (&instance.name, instance.optimum);
        let chosen = || solution.chosen.iter().map(|&i| instance.items[i]);
        let value: u64 = chosen().map(|(value, _)| value).sum();
        let allowed = if name.starts_with("pisinger") { 0 } else { optimum / 1000 };
        assert!(chosen().map(|(_, size)| size).sum::<u64>() <= instance.capacity, "{name}");
        assert!((optimum - allowed..=optimum).contains(&value), "{name}: {value} of {optimum}");
        assert!(solution.upper_bound >= optimum as f64, "{name}: {}", solution.upper_bound);
    }
}
