//! The score against worked cases, and the learner against households whose chances are known.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

/// A Monday's first hour.
const MONDAY: u64 = 4 * 24;

fn chance<K: Clone + PartialEq>(routine: &Routine<K>, hour: u64, item: &K) -> f64 {
    routine.chances(Hour(hour)).find(|it| it.0 == item).map_or(0.0, |it| it.1)
}

/// A routine after so many days on which one item is asked for whenever `asks` says.
fn after(days: u64, mut asks: impl FnMut(Hour) -> bool) -> Routine<()> {
    let mut routine = Routine::default();
    for hour in (MONDAY..MONDAY + days * 24).map(Hour) {
        routine.observe(hour, if asks(hour) { &[()] } else { &[] });
    }
    routine
}

#[test]
fn the_final_score_matches_a_case_worked_by_hand() {
    // hd: a hit scores 90; a miss waits 0.848 s and scores 90 × 0.5^0.848 = 50.0; an item costs 6.667.
    let tally = Tally { requests: 5, cached: 4, hits: 3 };
    let score = Scoring::default().final_score(tally, Format::Hd);
    assert!((score - (3.0 * 90.0 + 2.0 * 50.0 - 4.0 * 6.667)).abs() < 0.01, "{score}");
    assert_eq!((tally.precision(), tally.recall(), tally.f1()), (0.75, 0.6, 2.0 / 3.0));
    assert_eq!(Tally::default().f1(), 0.0);
}

#[test]
fn an_item_is_cached_from_the_chance_at_which_it_pays() {
    // 4k: caching gains 100 × (1 − 0.5^2.616) = 83.69 a request and costs 20.566.
    let scoring = Scoring::default();
    assert_eq!(scoring.choose(0.245, &[Format::FourK]), None);
    assert_eq!(scoring.choose(0.246, &[Format::FourK]), Some(Format::FourK));
    assert!(!scoring.is_worth(0.245, Format::FourK.size()));
    assert!(scoring.is_worth(0.246, Format::FourK.size()));
    assert_eq!(scoring.choose(1.0, &[Format::Text]), None);
}

#[test]
fn a_likelier_item_is_cached_in_a_dearer_format() {
    let chosen = [0.1, 0.3, 0.9].map(|chance| Scoring::default().choose(chance, Format::ALL));
    assert_eq!(chosen, [None, Some(Format::Mkv), Some(Format::ThreeD)]);
}

#[test]
fn the_threshold_parts_what_was_asked_for_from_the_rest() {
    let (mut chances, mut asked) = ([[0.0; 5]; HOURS], [[false; 5]; HOURS]);
    assert_eq!(threshold(&[chances], &[asked]), 0.5);
    (chances[7], asked[7]) = ([0.9, 0.4, 0.2, 0.2, 0.2], [true, true, false, false, false]);
    assert!((threshold(&[chances], &[asked]) - 0.3).abs() < 1e-9);
    assert_eq!(frequencies(&[asked, [[false; 5]; HOURS]])[7], [0.5, 0.5, 0.0, 0.0, 0.0]);
}

#[test]
fn a_vote_needs_more_than_half() {
    let voter = |slot| vec![[slot; HOURS]];
    let voters = [[true, true, false, false, true], [true, false, true, false, true]];
    let third = [true, false, false, true, false];
    let chosen = majority(&[voter(voters[0]), voter(voters[1]), voter(third)]);
    assert_eq!(chosen, voter([true, false, false, false, true]));
}

#[test]
fn a_daily_request_is_worth_fetching_after_three_days() {
    let routine = after(3, |hour| hour.of_day() == 7);
    let worth = |hour: &u64| {
        let chance = chance(&routine, MONDAY + 3 * 24 + hour, &());
        Scoring::default().is_worth(chance, Format::FourK.size())
    };
    assert_eq!((0..24).filter(worth).collect::<Vec<_>>(), [7]);
}

#[test]
fn weekends_have_their_own_routine() {
    let routine = after(35, |hour| hour.of_day() == if hour.weekday() < 5 { 7 } else { 10 });
    let at = |day: u64, hour: u64| chance(&routine, MONDAY + (35 + day) * 24 + hour, &());
    assert!(at(0, 7) > 0.8 && at(0, 10) < 0.15, "{} {}", at(0, 7), at(0, 10));
    assert!(at(5, 10) > 0.5 && at(5, 7) < 0.24, "{} {}", at(5, 10), at(5, 7));
}

#[test]
fn a_routine_that_moves_is_followed_within_a_week() {
    let routine = after(67, |hour| hour.of_day() == if hour.day() < 64 { 7 } else { 15 });
    let at = |hour: u64| chance(&routine, MONDAY + 67 * 24 + hour, &());
    assert!(at(15) > 0.25 && at(15) > at(7), "{} {}", at(15), at(7));
}

#[test]
fn a_request_that_follows_another_is_expected_after_it() {
    let (mut rng, mut routine) = (Pcg64::seed_from_u64(1), Routine::default());
    for day in 0..30 {
        let first = rng.random_range(6..20);
        for hour in 0..24 {
            let asked = [(first, "news"), (first + 1, "traffic")];
            let asked: Vec<_> = asked.iter().filter(|it| it.0 == hour).map(|it| it.1).collect();
            routine.observe(Hour(day * 24 + hour), &asked);
        }
    }
    let unprompted = chance(&routine, 30 * 24 + 12, &"traffic");
    routine.observe(Hour(30 * 24 + 11), &["news"]);
    let prompted = chance(&routine, 30 * 24 + 12, &"traffic");
    assert!(unprompted < 0.1 && prompted > 0.6, "{unprompted} {prompted}");
}

#[test]
fn chances_are_calibrated_on_random_households() {
    // Forecasts, and the requests that came, in each fifth of the range.
    let mut bins = [(0.0, 0.0, 0.0); 5];
    for seed in 0..6 {
        let mut rng = Pcg64::seed_from_u64(seed);
        let truth: Chances = [[(); 5]; HOURS].map(|it| it.map(|()| rng.random::<f64>().powi(6)));
        let mut routine = Routine::<usize>::default();
        for hour in (0..30 * 24).map(Hour) {
            let asked: Vec<_> =
                (0..5).filter(|it| rng.random_bool(truth[hour.of_day()][*it])).collect();
            for (item, chance) in routine.chances(hour).filter(|_| hour.day() >= 10) {
                let bin = &mut bins[(chance * 5.0) as usize];
                *bin = (bin.0 + 1.0, bin.1 + chance, bin.2 + f64::from(asked.contains(item)));
            }
            routine.observe(hour, &asked);
        }
    }
    for (count, forecast, came) in bins {
        assert!(count > 100.0 && (forecast - came).abs() / count < 0.07, "{bins:?}");
    }
}

#[test]
fn endless_new_items_do_not_push_out_a_habit() {
    let mut routine = Routine::default();
    for hour in (0..5 * 24).map(Hour) {
        let mut asked: Vec<u64> = (1..=4).map(|it| hour.0 * 4 + it).collect();
        asked.extend((hour.of_day() == 7).then_some(0));
        routine.observe(hour, &asked);
    }
    assert_eq!(routine.chances(Hour(5 * 24)).count(), 256);
    assert!(chance(&routine, 5 * 24 + 7, &0) > 0.1);
}
