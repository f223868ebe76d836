//! Robots that a script steers.

use crate::harness::{ARENA, Bench, Plan, setting};
use crate::policies::trained;
use crate::scenarios::{course, plan_on, true_positions};
use jostle_lab_core::*;
use jostle_logbook::entries::{Entry, Outcome, Summary};
use jostle_logbook::script::{Actions, Author};
use jostle_shared::protocol::Order;
use jostle_sim_core::bodies::BODY_DIAMETER;
use jostle_sim_core::layout::Sensing;
use jostle_virtual_lab::RoomKind;

fn ask(sensing: Sensing) -> ScriptRequest {
    ScriptRequest::Ask(Author { name: "test".into(), sensing })
}

fn answer(step: u64, angles: Vec<Option<f64>>) -> ScriptRequest {
    ScriptRequest::Answer(ScriptAnswer { step, angles })
}

impl Bench {
    fn call(&mut self, call: ScriptRequest) -> Result<(), ScriptError> {
        self.lab.handle_call(self.now(), call)
    }

    fn next_cue(&mut self) -> ScriptObservation {
        self.run_until(|bench| bench.cue.is_some());
        self.cue.take().unwrap()
    }

    fn begin_for_script(&mut self, n: usize, duration: f64, sensing: Sensing) {
        self.begin(Task::Trial(setting(n, "script", 0.0, duration, 1)));
        self.await_activity(Activity::WaitingForScript);
        self.call(ask(sensing)).unwrap();
    }

    /// Answers each cue at once, up to this time of the trial. Returns the summary if the trial ends first.
    fn steer(&mut self, until: f64, mut choose: impl FnMut(&Self, &ObservedParticipant) -> f64) -> Option<Summary> {
        loop {
            let cue = self.next_cue();
            if cue.summary.is_some() {
                return cue.summary;
            }
            let angles = cue.players.iter().map(|player| Some(choose(self, player))).collect();
            self.call(answer(cue.step, angles)).unwrap();
            if cue.time >= until {
                return None;
            }
        }
    }

    fn last_order_to_move(&self) -> f64 {
        self.orders_to_move.last().map_or(f64::NEG_INFINITY, |(time, _)| *time)
    }
}

#[test]
fn a_script_that_copies_a_policy_does_about_as_well_in_the_typical_room() {
    let policy = trained();
    let plan = Plan::of(10).in_room(RoomKind::Typical).with(|plan| plan.setup.policies = vec![policy.clone()]);
    let (mut as_file, mut as_script) = (0, 0);
    for seed in 0..3 {
        as_file += plan.open(seed).play(setting(10, policy.name(), 0.0, 200.0, 1)).goals;
        let mut bench = plan.open(seed);
        bench.begin_for_script(10, 200.0, Sensing::Neighbours);
        let summary = bench.steer(f64::INFINITY, |_, player| policy.evaluate(&player.row).unwrap()[0].into()).unwrap();
        assert_eq!(summary.status, Outcome::Complete, "{summary:?}");
        as_script += summary.goals;
    }
    assert!((0.8..1.25).contains(&(as_script as f64 / as_file as f64)), "{as_script} against {as_file}");
}

#[test]
fn nothing_moves_until_a_script_asks_however_long_that_takes() {
    let mut bench = Plan::of(2).open(1);
    bench.begin(Task::Trial(setting(2, "script", 0.0, 10.0, 1)));
    bench.run_for(100.0);
    assert!(bench.lab.awaits_script() && bench.outcome.is_none() && bench.orders_to_move.is_empty());
    bench.call(ask(Sensing::Cone)).unwrap();
    assert_eq!(bench.steer(f64::INFINITY, |_, _| 0.0).unwrap().status, Outcome::Complete);
    let is_action = |entry: &&Entry| matches!(entry, Entry::Event(event) if event.kind == Actions::EVENT);
    assert!((99..=101).contains(&bench.entries.iter().filter(is_action).count()));
}

#[test]
fn robots_stand_within_300_ms_of_the_last_answer_at_any_frame_rate() {
    for (seed, rate) in (0..12).zip([30.0, 10.0, 15.0, 60.0].into_iter().cycle()) {
        let mut bench = Plan::of(4).with(|plan| plan.setup.frame_time = 1.0 / rate).open(seed);
        bench.begin_for_script(4, 60.0, Sensing::Cone);
        bench.steer(2.0 + 0.13 * seed as f64, |bench, _| bench.now());
        assert!(!bench.troubles.contains(&Diagnostic::ScriptSilent) && !bench.lab.rolling_robots().is_empty());
        bench.run_for(0.3);
        assert_eq!(bench.lab.rolling_robots(), [0; 0], "at {rate} frames a second");

        let stopped_at = bench.now();
        let failure = bench.finish().unwrap_err().to_string();
        assert!(failure.contains("the script has not answered") && bench.last_order_to_move() < stopped_at);
    }
}

#[test]
fn late_and_repeated_answers_move_nothing() {
    let mut bench = Plan::of(2).open(1);
    bench.begin_for_script(2, 10.0, Sensing::Cone);
    let first = bench.next_cue();
    for _ in 0..10 {
        let cue = bench.next_cue();
        bench.run_for(0.3);
        bench.call(answer(cue.step, vec![Some(1.0); 2])).unwrap();
        bench.run_for(0.05);
        bench.call(answer(first.step, vec![Some(1.0); 2])).unwrap();
    }
    assert!(bench.orders_to_move.is_empty() && bench.next_cue().is_late);
    assert_eq!(bench.steer(f64::INFINITY, |_, _| 0.0).unwrap().status, Outcome::Spoiled);
}

#[test]
fn a_robot_without_a_finite_angle_stands_and_loses_no_time() {
    let mut bench = Plan::of(3).open(1);
    bench.begin_for_script(3, 20.0, Sensing::Cone);
    let summary = bench.steer(f64::INFINITY, |_, player| [f64::NAN, f64::INFINITY, 1e308][usize::from(player.id) - 1]);
    assert_eq!((summary.unwrap().status, bench.losses.worst_robot_lost_share), (Outcome::Complete, 0.0));
    assert!(bench.orders_to_move.len() > 500 && bench.orders_to_move.iter().all(|(_, order)| order.robot == 3));
}

#[test]
fn a_script_that_acts_at_random_gives_a_valid_trial() {
    let mut bench = Plan::of(10).in_room(RoomKind::Typical).open(1);
    bench.begin_for_script(10, 60.0, Sensing::Cone);
    let summary = bench.steer(f64::INFINITY, |_, player| 3.0 * f64::from(player.row[6])).unwrap();
    assert!(summary.status == Outcome::Complete && bench.losses.lost_share < 0.005, "{summary:?}");
}

#[test]
fn a_stop_holds_and_the_script_goes_on_after_it() {
    let mut bench = Plan::of(2).open(1);
    bench.begin_for_script(2, 10.0, Sensing::Cone);
    bench.steer(2.0, |_, _| 0.0);
    let cue = bench.next_cue();
    bench.press(Command::Stop);
    let stopped_at = bench.now();
    bench.call(answer(cue.step, vec![Some(1.0); 2])).unwrap();
    bench.run_for(60.0);
    assert!(bench.last_order_to_move() <= stopped_at && bench.cue.is_none());

    bench.press(Command::ClearStop);
    bench.press(Command::Start);
    assert_eq!(bench.steer(f64::INFINITY, |_, _| 0.0).unwrap().faults, ["the emergency stop was pressed"]);
    assert!(!bench.troubles.contains(&Diagnostic::ScriptSilent));
}

#[test]
fn a_script_cannot_drive_robots_into_each_other_or_into_walls() {
    let doorway = course("doorway").unwrap();
    let plans = [Plan::of(6), plan_on(&doorway, 6, 1)];
    for (plan, towards_the_middle) in plans.iter().flat_map(|plan| [(plan, true), (plan, false)]) {
        let mut bench = plan.clone().in_room(RoomKind::Typical).open(1);
        bench.begin_for_script(6, 60.0, Sensing::Cone);
        let mut before = true_positions(&bench);
        bench.steer(f64::INFINITY, |bench, player| {
            let places = true_positions(bench);
            for (&from, &to) in before.iter().zip(&places) {
                assert!(ARENA.size.depth_outside(to) < ARENA.wall_margin - BODY_DIAMETER / 2.0 - 0.002, "{to:?}");
                assert!(plan.setup.course.as_ref().is_none_or(|course| !course.terrain.parts(from, to)));
            }
            before = places;
            let inwards = (ARENA.size.middle() - player.pose.position()).angle();
            let bearing = player.pose.heading - f64::from(player.row[3]);
            inwards - bearing + if towards_the_middle { 0.0 } else { std::f64::consts::PI }
        });
        let last = bench.frames().pop().unwrap();
        assert!(last.robots.iter().filter(|robot| robot.blocked).count() >= 5, "{last:?}");
    }
}

#[test]
fn groups_with_their_own_controller_keep_it() {
    let mixed = course("[[groups]]\ncontroller = 'sidestep'\n[[groups]]\nspeed = 0.07").unwrap();
    let mut bench = plan_on(&mixed, 4, 1).open(1);
    bench.begin_for_script(4, 10.0, Sensing::Neighbours);
    let steered: Vec<_> = bench.next_cue().players.iter().filter(|one| one.is_steered).map(|one| one.id).collect();
    bench.orders_to_move.clear();
    bench.steer(f64::INFINITY, |_, _| 0.0);
    assert_eq!(steered.len(), 2);
    let order_for = |robot| if steered.contains(&robot) { Order::Approach } else { Order::Navigate };
    assert!(bench.orders_to_move.iter().all(|(_, sent)| sent.order == order_for(sent.robot)));
}

#[test]
fn wrong_calls_are_rebuffed_and_leaving_ends_the_trial() {
    let mut bench = Plan::of(2).open(1);
    bench.begin_for_script(2, 10.0, Sensing::Cone);
    let step = bench.next_cue().step;
    assert_eq!(bench.call(answer(step, vec![None])), Err(ScriptError::WrongCount(2)));
    assert_eq!(bench.call(answer(step + 1, vec![None; 2])), Err(ScriptError::UnknownStep));
    assert_eq!(bench.call(ask(Sensing::Neighbours)), Err(ScriptError::OtherSenses(Sensing::Cone)));
    bench.call(ScriptRequest::Leave).unwrap();
    assert_eq!(bench.next_cue().summary.unwrap().status, Outcome::Aborted);
}
