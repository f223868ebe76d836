//! Trial verdicts, which depend on the participants' downtime.

use crate::harness::{Harness, LabSpec, trial_settings, without_marker};
use jostle_lab_core::*;
use jostle_logbook::trial::Outcome;
use jostle_shared::geometry::Pose;
use jostle_virtual_lab::InjectedFault;

fn running_trial(spec: LabSpec, n: usize) -> Harness {
    let mut harness = spec.open(1);
    harness.begin(Task::Trial(trial_settings(n, "constant", 0.75, 100.0, 1)));
    harness.await_activity(Activity::TrialRunning);
    harness
}

fn finish_trial(mut harness: Harness) -> (Outcome, Harness) {
    harness.finish().unwrap();
    (harness.summaries[0].outcome, harness)
}

/// Runs a trial in which robot 1's statuses are lost whenever `is_cut` is true for the time.
fn with_a_broken_link(n: usize, is_cut: fn(f64) -> bool) -> (Outcome, Harness) {
    let mut harness = running_trial(LabSpec::of(n), n);
    harness.input_filter = Box::new(move |now, input| match input {
        Input::Status { status, .. } if status.robot == 1 && is_cut(now) => Input::Tick,
        other => other,
    });
    finish_trial(harness)
}

#[test]
fn one_short_outage_does_not_spoil_a_trial_but_repeated_outages_do() {
    let (once, harness) = with_a_broken_link(5, |now| (20.0..21.5).contains(&now));
    assert_eq!(once, Outcome::Complete);
    assert!((0.008..0.02).contains(&harness.downtime.worst_robot_lost_share), "{:?}", harness.downtime);
    let (often, harness) = with_a_broken_link(20, |now| now % 1.25 < 0.75);
    assert_eq!(often, Outcome::Spoiled);
    assert!(harness.downtime.worst_robot_lost_share > 0.3, "{:?}", harness.downtime);
}

#[test]
fn short_gaps_between_frames_add_up() {
    let mut harness = running_trial(LabSpec::of(3), 3);
    let is_lost = |now: f64, input: &Input| matches!(input, Input::View(_)) && now % 0.66 < 0.33;
    harness.input_filter = Box::new(move |now, input| if is_lost(now, &input) { Input::Tick } else { input });
    let (outcome, harness) = finish_trial(harness);
    assert_eq!(outcome, Outcome::Spoiled, "{:?}", harness.downtime);
    assert!((0.4..0.6).contains(&harness.downtime.lost_share), "{:?}", harness.downtime);
}

#[test]
fn a_hidden_marker_costs_the_time_for_which_it_is_hidden() {
    for (seconds, expected) in [(3.0, Outcome::Complete), (12.0, Outcome::Spoiled)] {
        let mut harness = running_trial(LabSpec::of(10), 10);
        let hidden = 20.0..20.0 + seconds;
        harness.input_filter =
            Box::new(move |now, input| if hidden.contains(&now) { without_marker(1, input) } else { input });
        let (outcome, harness) = finish_trial(harness);
        assert_eq!(outcome, expected);
        assert!((100.0 * harness.downtime.worst_robot_lost_share - seconds).abs() < 0.6, "{:?}", harness.downtime);
    }
}

#[test]
fn dead_motors_spoil_a_trial_and_standing_in_a_jam_does_not() {
    let dead = InjectedFault { robot: 2, speed_per_duty: Some(0.0), ..InjectedFault::default() };
    let (outcome, harness) = finish_trial(running_trial(LabSpec::of(2).with(|spec| spec.room.quirks = vec![dead]), 2));
    assert_eq!(outcome, Outcome::Spoiled);
    assert!(harness.summaries[0].faults.iter().any(|fault| fault.contains("robot 2")));

    let jam = LabSpec::of(20).open(1).run_trial(trial_settings(20, "constant", 0.0, 100.0, 1));
    assert_eq!(jam.outcome, Outcome::Complete, "{jam:?}");
    assert!(jam.blocked_fraction > 0.7, "{jam:?}");
}

#[test]
fn a_spare_that_strays_into_the_arena_spoils_a_trial() {
    let poses = vec![Pose { x: 0.3, y: 0.3, heading: 0.0 }, Pose { x: -0.1, y: 0.6, heading: 0.0 }];
    let mut harness = running_trial(LabSpec { poses, ..LabSpec::of(2) }, 1);
    harness.run_for(2.0);
    harness.teleport(2, Pose { x: 0.9, y: 0.9, heading: 0.0 });
    assert_eq!(finish_trial(harness).0, Outcome::Spoiled);
}

#[test]
fn a_campaign_ends_a_trial_once_too_much_is_lost() {
    let mut harness = LabSpec::of(2).open(1);
    harness.begin(Task::Campaign(Campaign::new("a".into(), vec![trial_settings(2, "constant", 0.5, 100.0, 7)])));
    harness.await_activity(Activity::TrialRunning);
    harness.input_filter = Box::new(|_, input| without_marker(1, input));
    harness.run_until(|harness| !harness.summaries.is_empty());
    let summary = &harness.summaries[0];
    assert_eq!(summary.outcome, Outcome::Spoiled, "{summary:?}");
    assert!((4.0..8.0).contains(&summary.elapsed), "{summary:?}");
}

#[test]
fn a_miswired_robot_that_moves_but_gets_nowhere_spoils_a_trial() {
    let healthy = InjectedFault { robot: 1, ..InjectedFault::default() };
    for fault in [InjectedFault { swap: true, ..healthy.clone() }, InjectedFault { invert_left: true, ..healthy }] {
        let (outcome, harness) =
            finish_trial(running_trial(LabSpec::of(1).with(|spec| spec.room.quirks = vec![fault]), 1));
        assert_eq!(outcome, Outcome::Spoiled, "{:?}", harness.downtime);
        assert!(harness.downtime.lost_share > 0.5, "{:?}", harness.downtime);
    }
}

#[test]
fn pushing_at_a_parked_spare_is_no_fault_of_the_motors() {
    let touching = Pose { x: 1.19, y: 0.6, heading: 0.0 };
    let mut harness =
        running_trial(LabSpec { poses: vec![touching, Pose { x: 1.3, ..touching }], ..LabSpec::of(2) }, 1);
    while harness.now() < 30.0 {
        harness.step();
        harness.teleport(1, touching);
    }
    let (outcome, harness) = finish_trial(harness);
    assert_eq!(outcome, Outcome::Complete, "{:?}", harness.downtime);
}

#[test]
fn a_robot_that_oversteers_after_it_was_jammed_is_not_miswired() {
    let touching = Pose { x: 1.19, y: 0.6, heading: 0.0 };
    for seed in 0..60 {
        let spec = LabSpec { poses: vec![touching, Pose { x: 1.3, ..touching }], ..LabSpec::of(2) };
        let mut harness = spec.with(|spec| spec.room.camera_lag = 0.03 + 0.015 * (seed % 6) as f64).open(seed);
        harness.begin(Task::Trial(trial_settings(1, "constant", 0.75, 100.0, seed)));
        harness.await_activity(Activity::TrialRunning);
        while harness.now() < 30.0 {
            harness.step();
            harness.teleport(1, touching);
        }
        harness.finish().unwrap();
        let is_wrong_motion = |found: &&Diagnostic| matches!(found, Diagnostic::WrongMotion(..));
        assert_eq!(harness.diagnostics.iter().find(is_wrong_motion), None, "seed {seed}");
    }
}

#[test]
fn a_robot_that_is_too_slow_at_full_duty_spoils_a_trial() {
    let weak = InjectedFault { robot: 1, speed_per_duty: Some(0.04), ..InjectedFault::default() };
    let (outcome, harness) = finish_trial(running_trial(LabSpec::of(1).with(|spec| spec.room.quirks = vec![weak]), 1));
    assert_eq!(outcome, Outcome::Spoiled, "{:?}", harness.downtime);
    assert!(harness.downtime.lost_share > 0.5, "{:?}", harness.downtime);
}
