//! What a campaign does between its trials, and when one goes wrong.

use crate::harness::{Bench, Plan, setting};
use jostle_lab_core::*;
use jostle_logbook::entries::Outcome;
use jostle_shared::geometry::Pose;
use jostle_virtual_lab::InjectedFault;

fn campaign(plan: &Plan, controller: &str, duration: f64) -> Bench {
    let mut bench = plan.open(1);
    bench.begin(Task::Campaign(Campaign::new("a".into(), vec![setting(2, controller, 0.5, duration, 7)])));
    bench
}

fn outcomes(bench: &Bench) -> Vec<Outcome> {
    bench.summaries.iter().map(|summary| summary.status).collect()
}

#[test]
fn an_outage_as_the_line_up_ends_costs_no_trial() {
    let mut bench = campaign(&Plan::of(2), "constant", 10.0);
    bench.await_activity(Activity::ReadyToStart);
    let back_at = bench.now() + 7.0;
    bench.tamper = Box::new(move |now, input| match input {
        Input::Status { status, .. } if status.robot == 2 && now < back_at => Input::Tick,
        other => other,
    });
    bench.finish().unwrap();
    assert_eq!(outcomes(&bench), [Outcome::Complete]);
    assert!(bench.troubles.iter().any(|trouble| trouble.to_string().contains("robot 2 is not connected")));
}

#[test]
fn a_spoiled_trial_ends_at_once_and_after_three_the_campaign_waits_for_start() {
    let mut bench = campaign(&Plan::of(2), "constant", 100.0);
    for _ in 0..3 {
        bench.await_activity(Activity::TrialRunning);
        bench.run_for(2.0);
        bench.press(Command::TakeOut(1));
        bench.run_for(0.1);
        bench.press(Command::PutBack(1));
        assert!(bench.summaries.last().unwrap().elapsed < 2.2);
    }
    bench.run_for(60.0);
    assert!(bench.troubles.contains(&Diagnostic::KeepsFailing(3)));
    assert_eq!(bench.lab.snapshot().activity, Activity::ReadyToStart);
    bench.press(Command::Start);
    bench.finish().unwrap();
    assert_eq!(outcomes(&bench), [Outcome::Spoiled, Outcome::Spoiled, Outcome::Spoiled, Outcome::Complete]);
}

#[test]
fn a_controller_that_the_agents_lack_is_named_and_ends_no_campaign() {
    let mut bench = campaign(&Plan::of(2), "unheard-of", 10.0);
    bench.run_until(|bench| bench.troubles.contains(&Diagnostic::KeepsFailing(3)));
    assert!(bench.troubles[0].to_string().contains("no controller that robots run is called \"unheard-of\""));
    assert!(bench.outcome.is_none() && bench.summaries.is_empty());
}

#[test]
fn after_a_robot_is_put_in_its_place_the_trial_waits_for_hands_to_leave() {
    let dead = InjectedFault { robot: 2, speed_per_duty: Some(0.0), ..InjectedFault::default() };
    let mut bench = campaign(&Plan::of(2).with(|plan| plan.room.quirks = vec![dead]), "constant", 10.0);
    let asked = |bench: &Bench| {
        bench
            .troubles
            .iter()
            .find_map(|trouble| if let Diagnostic::CannotPlace(2, at) = trouble { Some(*at) } else { None })
    };
    bench.run_until(|bench| asked(bench).is_some());
    let starts = start_poses(crate::harness::ARENA, 2, 7).unwrap();
    let start: Pose = starts.into_iter().find(|start| Some(start.position()) == asked(&bench)).unwrap();
    bench.lift(2, start);
    let put_at = bench.now();
    bench.await_activity(Activity::TrialRunning);
    assert!((3.0..5.0).contains(&(bench.now() - put_at)), "{}", bench.now() - put_at);
}

#[test]
fn a_stop_holds_the_robots_during_placement_until_it_is_cleared_and_start_is_pressed() {
    let mut bench = campaign(&Plan::of(2), "constant", 5.0);
    bench.run_until(|bench| bench.orders_to_move.len() > 20);
    assert_eq!(bench.lab.snapshot().activity, Activity::Placing);
    bench.press(Command::Stop);
    let orders = bench.orders_to_move.len();
    assert!(!bench.lab.rolling_robots().is_empty());
    bench.run_for(100.0);
    assert_eq!(bench.lab.handle_command(bench.now(), Command::Start), Err(CommandError::StopIsInForce));
    bench.press(Command::ClearStop);
    bench.run_for(5.0);
    assert!(bench.orders_to_move.len() == orders && bench.lab.rolling_robots().is_empty() && bench.troubles.is_empty());
    bench.press(Command::Start);
    bench.finish().unwrap();
    assert_eq!(outcomes(&bench), [Outcome::Complete]);
}

#[test]
fn a_flat_battery_that_no_gauge_shows_is_named_as_a_cause_and_ends_no_campaign() {
    let mut plan = Plan::of(2).in_room(jostle_virtual_lab::RoomKind::Harsh);
    plan.room.quirks = vec![InjectedFault { robot: 1, charge: Some(0.02), ..InjectedFault::default() }];
    let mut bench = plan.open(1);
    let trials = (0..4).map(|seed| setting(2, "constant", 0.5, 100.0, seed)).collect();
    bench.begin(Task::Campaign(Campaign::new("a".into(), trials)));
    bench.finish().unwrap();
    assert!(bench.troubles.iter().any(|trouble| trouble.to_string().contains("battery")));
}
