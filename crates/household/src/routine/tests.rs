//! The mapping, the split, and the policies on written and on published logs.

use tiercast_core::home::routine::Format;
use tiercast_workload::{Error, Sheet};

use super::Policy::{Adaptive, Everything, Oracle, Probability, Random};
use super::mapping::Shares;
use super::policies::{Choice, Draw};
use super::*;

const NO_LSTM: Train<'_, ()> = &|_, _, _, _| Err(());

fn mapping(text: &str) -> Result<Mapping, Error> {
    Mapping::parse(&mut Sheet::of_text("mapping", text))
}

/// A household with these activities, each on a day of January and at an hour.
fn household(rows: impl Iterator<Item = (u32, u32, &'static str)>) -> Result<Household, Error> {
    let rows = rows.map(|(day, hour, activity)| format!("2024-01-{day:02} {hour}:30,{activity}\n"));
    let (text, settings) = (rows.collect::<String>(), Settings::default());
    let log = Log::parse(&mut Sheet::of_text("log", &text), &settings)?;
    Household::new(&log, &Mapping::read(None)?, &settings)
}

#[test]
fn activities_are_matched_on_their_words() {
    let usual = Mapping::read(None).unwrap();
    let (news, out) = ([1.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.3, 0.5, 0.2, 0.0]);
    for (names, shares) in [
        (&["R1_wake", "Brush teeth", "get drink", "WakeUp", "shaving"][..], Some(news)),
        (&["Leaving", "leave house", "Leave_Home", "R2_Work"], Some(out)),
        (&["getting dressed"], Some([0.0, 1.0, 0.0, 0.0, 0.0])),
        (&["Cook_Breakfast", "prepare Breakfast"], Some([0.0, 0.7, 0.0, 0.0, 0.3])),
        (&["prepare Dinner", "eat", "Meal_Preparation"], Some([0.0, 0.0, 0.0, 0.0, 1.0])),
        (&["leisure", "Spare_Time/TV"], Some([0.6, 0.0, 0.0, 0.0, 0.4])),
        (&["other"], Some([0.5, 0.15, 0.1, 0.05, 0.2])),
        (&["Other_Activity", "Wash_Lunch_Dishes", "Workout", "Enter_Home", "heating"], None),
    ] {
        names.iter().for_each(|name| assert_eq!(usual.shares(name), shares.map(Shares), "{name}"));
    }
}

#[test]
fn a_users_mapping_replaces_the_usual_one() {
    let own = mapping("Activity;Recipe;News\r\nFrühstück | café*;25 %;0,5\r\n").unwrap();
    assert_eq!(own.shares("R1_FRÜHSTÜCK"), Some(Shares([0.5, 0.0, 0.0, 0.0, 0.25])));
    assert_eq!(own.shares("breakfast"), None);
    for (text, cause) in [
        ("activity,wether\n", "did you mean \"weather\""),
        ("activity,news,recipe\nx,0.7,0.7\n", "line 2: the shares add up to 1.4"),
        ("activity,news\nx,-1\n", "not a share"),
        ("wake,news\n", "needs a header"),
    ] {
        let message = mapping(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn requests_are_drawn_in_the_tables_shares() {
    let home = household((1..=31).flat_map(|day| (0..24).map(move |hour| (day, hour, "work"))));
    let days = home.unwrap().requests(1);
    for (topic, share) in [0.0, 0.3, 0.5, 0.2, 0.0].into_iter().enumerate() {
        let drawn = days.iter().flatten().filter(|slot| slot[topic]).count() as f64 / 744.0;
        assert!((drawn - share).abs() < 0.05, "{topic}: {drawn}");
    }
}

#[test]
fn a_short_absence_counts_and_a_long_gap_does_not() {
    let days = [1, 2, 5, 6, 20, 21, 22, 23].map(|day| (day, 7, "wake"));
    let summary = household(days.into_iter().chain([(1, 9, "yoga")])).unwrap().summary;
    assert_eq!(summary.days, Split { training: 6, validation: 2, test: 2 });
    assert_eq!((summary.days_left_out, &*summary.unmapped[0].activity), (13, "yoga"));
}

#[test]
fn a_log_that_cannot_be_split_or_mapped_is_refused() {
    let refusal = |days, activity| household((1..=days).map(|day| (day, 7, activity))).unwrap_err();
    assert!(refusal(2, "wake").to_string().contains("too few days (2)"));
    assert!(refusal(9, "yoga").to_string().contains("a table for \"yoga\""));
}

#[test]
fn a_strict_routine_is_cached_exactly() {
    let home = household((1..=20).flat_map(|day| [(day, 7, "wake"), (day, 19, "dinner")])).unwrap();
    let policies = [Oracle, Adaptive, Probability, Everything, Random];
    let results = run(&home, &policies, &Settings::default(), NO_LSTM).unwrap();
    let cached: Vec<f64> = results.runs.iter().map(|it| it.fit.cached).collect();
    assert_eq!((results.requests, cached), (8.0, vec![8.0, 8.0, 8.0, 480.0, 96.0]));
    for run in &results.runs[..3] {
        assert_eq!((run.fit.f1, run.scaled_score[&Format::FourK]), (1.0, 1.0));
        assert!((run.final_score.formats[&Format::FourK] - 8.0 * (100.0 - 20.566)).abs() < 0.01);
    }
    // 3d has the quality of 4k for less.
    assert!((results.runs[1].final_score.auto.unwrap() - 8.0 * (100.0 - 12.579)).abs() < 0.01);
    assert_eq!(results.runs[3].scaled_score[&Format::Hd], 0.0);
}

#[test]
fn adaptive_sees_neither_its_own_slot_nor_a_later_one() {
    let last_day = |more: &[(u32, u32, &'static str)]| {
        let home = household((1..=10).map(|day| (day, 7, "wake")).chain(more.to_vec())).unwrap();
        let Ok(Choice::Weighed(days)) = Draw::new(&home, 1).choose(Adaptive, NO_LSTM) else {
            panic!()
        };
        days[1]
    };
    let (plain, changed) = (last_day(&[]), last_day(&[(10, 12, "wake")]));
    assert_eq!(plain[..=12], changed[..=12]);
    assert_ne!(plain[13], changed[13]);
}

#[test]
fn adaptive_beats_the_baselines_on_the_published_logs() {
    for (name, occurrences) in [
        ("kasterenActData.txt", Some(245)),
        ("OrdonezA_ADLs.txt", Some(248)),
        ("OrdonezB_ADLs.txt", Some(493)),
        ("openshs.csv.gz", None),
    ] {
        let Some(path) = tiercast_test_support::shared(&format!("data/home/{name}")) else {
            return;
        };
        // On the short logs, a mean over five seeds varies by more than the methods differ.
        let settings = Settings { seeds: 100, ..Settings::default() };
        let log = Log::read(&path, &settings).unwrap();
        assert!(log.skipped.is_empty() && occurrences.is_none_or(|it| it == log.occurrences.len()));
        let home = Household::new(&log, &Mapping::read(None).unwrap(), &settings).unwrap();
        let policies = [Adaptive, Probability, Everything, Random];
        let runs = run(&home, &policies, &settings, NO_LSTM).unwrap().runs;
        for format in [Format::FourK, Format::Hd] {
            let [ours, probability, everything, random] =
                std::array::from_fn(|it| runs[it].final_score.formats[&format]);
            assert!(
                ours >= probability && ours > everything && ours > random,
                "{name} in {format}: {ours} against {probability}, {everything} and {random}"
            );
        }
    }
}
