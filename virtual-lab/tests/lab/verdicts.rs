//! A trial is judged by the robot-time that it has lost.

use crate::harness::{Bench, Plan, hiding, setting};
use jostle_lab_core::*;
use jostle_logbook::entries::Outcome;
use jostle_shared::geometry::Pose;
use jostle_virtual_lab::InjectedFault;

fn running(plan: Plan, n: usize) -> Bench {
    let mut bench = plan.open(1);
    bench.begin(Task::Trial(setting(n, "constant", 0.75, 100.0, 1)));
    bench.await_activity(Activity::TrialRunning);
    bench
}

fn verdict(mut bench: Bench) -> (Outcome, Bench) {
    bench.finish().unwrap();
    (bench.summaries[0].status, bench)
}

/// Robot 1's statuses are lost whenever `is_cut` says so.
fn with_a_broken_link(n: usize, is_cut: fn(f64) -> bool) -> (Outcome, Bench) {
    let mut bench = running(Plan::of(n), n);
    bench.tamper = Box::new(move |now, input| match input {
        Input::Status { status, .. } if status.robot == 1 && is_cut(now) => Input::Tick,
        other => other,
    });
    verdict(bench)
}

#[test]
fn one_hiccup_spoils_nothing_and_the_same_again_and_again_does() {
    let (once, bench) = with_a_broken_link(5, |now| (20.0..21.5).contains(&now));
    assert_eq!(once, Outcome::Complete);
    assert!((0.008..0.02).contains(&bench.losses.worst_robot_lost_share), "{:?}", bench.losses);
    let (often, bench) = with_a_broken_link(20, |now| now % 1.25 < 0.75);
    assert_eq!(often, Outcome::Spoiled);
    assert!(bench.losses.worst_robot_lost_share > 0.3, "{:?}", bench.losses);
}

#[test]
fn short_gaps_between_frames_add_up() {
    let mut bench = running(Plan::of(3), 3);
    let is_lost = |now: f64, input: &Input| matches!(input, Input::View(_)) && now % 0.66 < 0.33;
    bench.tamper = Box::new(move |now, input| if is_lost(now, &input) { Input::Tick } else { input });
    let (outcome, bench) = verdict(bench);
    assert!(outcome == Outcome::Spoiled && (0.4..0.6).contains(&bench.losses.lost_share), "{:?}", bench.losses);
}

#[test]
fn a_hidden_marker_costs_the_time_for_which_it_is_hidden() {
    for (seconds, expected) in [(3.0, Outcome::Complete), (12.0, Outcome::Spoiled)] {
        let mut bench = running(Plan::of(10), 10);
        let hidden = 20.0..20.0 + seconds;
        bench.tamper = Box::new(move |now, input| if hidden.contains(&now) { hiding(1, input) } else { input });
        let (outcome, bench) = verdict(bench);
        assert_eq!(outcome, expected);
        assert!((100.0 * bench.losses.worst_robot_lost_share - seconds).abs() < 0.6, "{:?}", bench.losses);
    }
}

#[test]
fn dead_motors_spoil_a_trial_and_standing_in_a_jam_does_not() {
    let dead = InjectedFault { robot: 2, speed_per_duty: Some(0.0), ..InjectedFault::default() };
    let (outcome, bench) = verdict(running(Plan::of(2).with(|plan| plan.room.quirks = vec![dead]), 2));
    assert_eq!(outcome, Outcome::Spoiled);
    assert!(bench.summaries[0].faults.iter().any(|fault| fault.contains("robot 2")));

    let jam = Plan::of(20).open(1).play(setting(20, "constant", 0.0, 100.0, 1));
    assert!(jam.status == Outcome::Complete && jam.blocked_fraction > 0.7, "{jam:?}");
}

#[test]
fn a_spare_that_strays_into_the_arena_spoils_a_trial() {
    let poses = vec![Pose { x: 0.3, y: 0.3, heading: 0.0 }, Pose { x: -0.1, y: 0.6, heading: 0.0 }];
    let mut bench = running(Plan { poses, ..Plan::of(2) }, 1);
    bench.run_for(2.0);
    bench.lift(2, Pose { x: 0.9, y: 0.9, heading: 0.0 });
    assert_eq!(verdict(bench).0, Outcome::Spoiled);
}

#[test]
fn a_campaign_ends_a_trial_once_too_much_is_lost() {
    let mut bench = Plan::of(2).open(1);
    bench.begin(Task::Campaign(Campaign::new("a".into(), vec![setting(2, "constant", 0.5, 100.0, 7)])));
    bench.await_activity(Activity::TrialRunning);
    bench.tamper = Box::new(|_, input| hiding(1, input));
    bench.run_until(|bench| !bench.summaries.is_empty());
    let summary = &bench.summaries[0];
    assert!(summary.status == Outcome::Spoiled && (4.0..8.0).contains(&summary.elapsed), "{summary:?}");
}

#[test]
fn a_miswired_robot_that_moves_but_gets_nowhere_spoils_a_trial() {
    let sound = InjectedFault { robot: 1, ..InjectedFault::default() };
    for quirk in [InjectedFault { swap: true, ..sound.clone() }, InjectedFault { invert_left: true, ..sound }] {
        let (outcome, bench) = verdict(running(Plan::of(1).with(|plan| plan.room.quirks = vec![quirk]), 1));
        assert!(outcome == Outcome::Spoiled && bench.losses.lost_share > 0.5, "{:?}", bench.losses);
    }
}

#[test]
fn pushing_at_a_parked_spare_is_no_fault_of_the_motors() {
    let touching = Pose { x: 1.19, y: 0.6, heading: 0.0 };
    let mut bench = running(Plan { poses: vec![touching, Pose { x: 1.3, ..touching }], ..Plan::of(2) }, 1);
    while bench.now() < 30.0 {
        bench.step();
        bench.lift(1, touching);
    }
    let (outcome, bench) = verdict(bench);
    assert_eq!(outcome, Outcome::Complete, "{:?}", bench.losses);
}

#[test]
fn a_robot_that_crawls_at_its_highest_duty_spoils_a_trial() {
    let feeble = InjectedFault { robot: 1, speed_per_duty: Some(0.04), ..InjectedFault::default() };
    let (outcome, bench) = verdict(running(Plan::of(1).with(|plan| plan.room.quirks = vec![feeble]), 1));
    assert!(outcome == Outcome::Spoiled && bench.losses.lost_share > 0.5, "{:?}", bench.losses);
}
