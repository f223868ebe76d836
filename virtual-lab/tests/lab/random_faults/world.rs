//! Simulates coordinators with their broker and operator, and checks every order that they send.

use super::network::{FaultyNetwork, TrueMotorState};
use super::runaways::Runaways;
use super::schedule::{Fault, FaultInterval, LAST_FAULT_START, ROBOTS, Schedule};
use super::verdicts::required_outcome;
use crate::harness::{LabSpec, trial_settings};
use jostle_lab_core::*;
use jostle_logbook::trial::{Entry, Goal, Outcome, Summary};
use jostle_shared::RobotId;
use jostle_shared::messages::Observation;
use jostle_shared::protocol::Order;
use jostle_virtual_lab::FastRig;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// By this time all faults are over, and the operator releases any remaining stop.
const FAULTS_CLEARED_AT: f64 = LAST_FAULT_START + 12.0;
const TEST_TIMEOUT: f64 = 300.0;
/// How long the first coordinator stays suspended after a second one starts.
const SUSPENSION: f64 = 2.5;
/// An alarm can come this long after the motion, if the camera has failed in between.
const MAX_ALARM_DELAY: f64 = 5.0;

#[derive(Debug, Default)]
pub(super) struct Counts {
    pub goals: usize,
    pub must_be_spoiled: usize,
    pub must_be_complete: usize,
    /// One count each for trials, placement and calibration.
    pub stops_while_moving: [usize; 3],
    pub stops_with_two_coordinators: usize,
    pub restarts_while_stopped: usize,
    pub second_coordinators: usize,
    /// Checks of a stop that was in force while a robot moved on latched motors.
    pub checks_with_a_runaway: usize,
    /// Stops that were confirmed while a robot stood with latched motors.
    pub confirmations_by_camera: usize,
    pub motion_alarms: usize,
}

pub(super) struct World<'a> {
    seed: u64,
    spec: LabSpec,
    schedule: Schedule,
    pending_faults: Vec<FaultInterval>,
    active_faults: Vec<FaultInterval>,
    rig: FastRig,
    coordinators: Vec<Coordinator>,
    coordinators_started: u64,
    /// Models the file in which a real lab persists its stop.
    has_stop_file: bool,
    /// When the stop that is in force was confirmed.
    stop_confirmed_at: Option<f64>,
    motors: Rc<RefCell<TrueMotorState>>,
    runaways: Runaways,
    /// When two coordinators last ran at once.
    two_coordinators_at: f64,
    counts: &'a mut Counts,
}

struct Coordinator {
    lab: Lab,
    is_first: bool,
    has_claimed_leadership: bool,
    is_done: bool,
    suspended_until: f64,
    // What the operator has commanded.
    is_braked: bool,
    taken_out: BTreeSet<RobotId>,
    unconfirmed_stop_at: Option<f64>,
    // What the coordinator has received.
    seen_at: BTreeMap<RobotId, f64>,
    other_heard_at: f64,
    trial_began_at: f64,
    goals: Vec<Goal>,
}

impl<'a> World<'a> {
    pub(super) fn new(seed: u64, schedule: Schedule, counts: &'a mut Counts) -> Self {
        let mut spec = LabSpec::of(ROBOTS);
        spec.setup.broker = Broker::Shared;
        spec.setup.base_spec.goal_tolerance = 0.25;
        spec.setup.base_spec.motion.speed = 0.15;
        let motors =
            Rc::new(RefCell::new(TrueMotorState { last_turning: f64::NEG_INFINITY, latched: BTreeSet::new() }));
        let network = FaultyNetwork::new(seed, schedule.clone(), motors.clone());
        let mut world = Self {
            seed,
            rig: spec.rig(seed).with_network(Box::new(network)),
            spec,
            pending_faults: schedule.0.clone(),
            active_faults: Vec::new(),
            schedule,
            coordinators: Vec::new(),
            coordinators_started: 0,
            has_stop_file: false,
            stop_confirmed_at: None,
            motors,
            runaways: Runaways::default(),
            two_coordinators_at: f64::NEG_INFINITY,
            counts,
        };
        world.start_coordinator(true);
        world
    }

    pub(super) fn run(mut self) {
        let mut are_faults_cleared = false;
        while !(are_faults_cleared && self.coordinators[0].is_done) {
            let input = self.rig.next_input();
            let now = self.rig.now();
            assert!(now < TEST_TIMEOUT, "the task never finishes: {:#?}", self.coordinators[0].lab.snapshot());
            self.follow_schedule(now);
            if now > FAULTS_CLEARED_AT && !std::mem::replace(&mut are_faults_cleared, true) {
                self.release_everywhere();
            }
            let input = self.apply_camera_faults(input, now);
            for index in 0..self.coordinators.len() {
                self.deliver(index, input.clone());
            }
            self.check_runaways(now);
            self.check_stop_confirmation(now);
        }
    }

    fn task(&self) -> Task {
        let trial = |duration, seed| trial_settings(ROBOTS, "constant", 0.3, duration, seed);
        match self.seed % 4 {
            0 | 1 => Task::Trial(trial(20.0, self.seed)),
            2 => Task::Campaign(Campaign::new("a".into(), vec![trial(5.0, self.seed), trial(5.0, self.seed + 1)])),
            _ => Task::Calibration(vec![1, 2]),
        }
    }

    fn start_coordinator(&mut self, is_first: bool) {
        self.coordinators_started += 1;
        let setup = Setup {
            name: format!("number {}", self.coordinators_started),
            nonce: self.coordinators_started,
            ..self.spec.setup.clone()
        };
        let mut lab = Lab::new(setup);
        lab.begin(self.rig.now(), Task::Claim { starts_agents: false });
        let coordinator = Coordinator {
            lab,
            is_first,
            has_claimed_leadership: false,
            is_done: false,
            suspended_until: 0.0,
            is_braked: false,
            taken_out: BTreeSet::new(),
            unconfirmed_stop_at: None,
            seen_at: BTreeMap::new(),
            other_heard_at: f64::NEG_INFINITY,
            trial_began_at: 0.0,
            goals: Vec::new(),
        };
        let index = if is_first { 0 } else { self.coordinators.len() };
        self.coordinators.insert(index, coordinator);
        if self.has_stop_file {
            self.press(index, Command::Stop);
        }
    }

    fn follow_schedule(&mut self, now: f64) {
        for interval in self.pending_faults.extract_if(.., |interval| interval.time.start <= now).collect::<Vec<_>>() {
            match interval.fault {
                Fault::TakenOut => self.press(0, Command::TakeOut(interval.robot)),
                Fault::Stop => self.stop(usize::from(interval.robot), now),
                Fault::CoordinatorRestart if self.coordinators.len() == 1 => {
                    self.counts.restarts_while_stopped += usize::from(self.stop_confirmed_at.is_some());
                    self.coordinators.clear();
                    self.start_coordinator(true);
                }
                Fault::SecondCoordinator
                    if self.coordinators.len() == 1 && self.coordinators[0].has_claimed_leadership =>
                {
                    self.coordinators[0].suspended_until = now + SUSPENSION;
                    self.counts.second_coordinators += 1;
                    self.start_coordinator(false);
                }
                _ => continue,
            }
            self.active_faults.push(interval);
        }
        for interval in self.active_faults.extract_if(.., |interval| interval.time.end <= now).collect::<Vec<_>>() {
            match interval.fault {
                Fault::TakenOut => self.press(0, Command::PutBack(interval.robot)),
                Fault::Stop => self.release_everywhere(),
                Fault::SecondCoordinator => self.coordinators.retain(|coordinator| coordinator.is_first),
                _ => {}
            }
        }
    }

    fn stop(&mut self, choice: usize, now: f64) {
        let running: Vec<usize> = (0..self.coordinators.len()).filter(|&index| self.is_running(index)).collect();
        let Some(&index) = running.get(choice % running.len().max(1)) else { return };
        let activity_index = match self.coordinators[index].lab.snapshot().activity {
            Activity::Placing => 1,
            Activity::Calibrating(_) => 2,
            _ => 0,
        };
        self.counts.stops_while_moving[activity_index] += usize::from(now - self.motors.borrow().last_turning < 0.02);
        self.counts.stops_with_two_coordinators += usize::from(self.coordinators.len() > 1);
        self.press(index, Command::Stop);
        self.coordinators[index].unconfirmed_stop_at.get_or_insert(now);
    }

    fn release_everywhere(&mut self) {
        self.stop_confirmed_at = None;
        for index in 0..self.coordinators.len() {
            self.coordinators[index].unconfirmed_stop_at = None;
            self.press(index, Command::ClearStop);
            self.press(index, Command::Start);
        }
        self.coordinators[0].taken_out.clone().into_iter().for_each(|robot| self.press(0, Command::PutBack(robot)));
    }

    /// A stop must list every runaway robot while the stop is in force, and not only until its first confirmation.
    fn check_runaways(&mut self, now: f64) {
        if self.coordinators.len() > 1 {
            self.two_coordinators_at = now;
        }
        self.runaways.update(now, &self.rig.room, &self.motors.borrow());
        for coordinator in
            self.coordinators.iter().filter(|coordinator| coordinator.is_braked && now >= coordinator.suspended_until)
        {
            for robot in &self.runaways.moving {
                let is_listed = coordinator.lab.unconfirmed_robots().contains(robot);
                assert!(is_listed, "at {now} robot {robot} drives away, and the stop does not name it");
                self.counts.checks_with_a_runaway += 1;
            }
        }
    }

    fn check_alarm(&mut self, robot: RobotId, now: f64) {
        let since = now - MAX_ALARM_DELAY;
        let has_a_cause = self.runaways.has_been_latched_since(robot, since) || self.two_coordinators_at >= since;
        assert!(has_a_cause, "at {now} robot {robot} raises a false alarm");
        self.counts.motion_alarms += 1;
    }

    fn check_stop_confirmation(&mut self, now: f64) {
        for coordinator in self.coordinators.iter_mut().filter(|coordinator| now >= coordinator.suspended_until) {
            let Some(stopped_at) = coordinator.unconfirmed_stop_at else { continue };
            if coordinator.lab.unconfirmed_robots().is_empty() {
                coordinator.unconfirmed_stop_at = None;
                self.stop_confirmed_at.get_or_insert(now);
                self.counts.confirmations_by_camera += usize::from(!self.motors.borrow().latched.is_empty());
            } else {
                assert!(
                    now - stopped_at.max(coordinator.suspended_until) < 3.5,
                    "the stop of {stopped_at} is never acknowledged"
                );
            }
        }
        if let Some(confirmed_at) = self.stop_confirmed_at {
            assert!(
                self.motors.borrow().last_turning <= confirmed_at,
                "a wheel turns at {now}, despite the stop of {confirmed_at}"
            );
        }
    }

    fn apply_camera_faults(&self, input: Input, now: f64) -> Input {
        let Input::View(mut view) = input else { return input };
        for interval in self.schedule.active_at(now) {
            match interval.fault {
                Fault::DeadCamera => return Input::Tick,
                Fault::HiddenMarker => view.sightings.retain(|detection| detection.marker != interval.robot),
                _ => {}
            }
        }
        Input::View(view)
    }

    fn is_running(&self, index: usize) -> bool {
        self.rig.now() >= self.coordinators[index].suspended_until
    }

    fn press(&mut self, index: usize, command: Command) {
        if !self.is_running(index) {
            return;
        }
        let coordinator = &mut self.coordinators[index];
        let is_accepted = coordinator.lab.handle_command(self.rig.now(), command).is_ok();
        match command {
            Command::Stop => coordinator.is_braked = true,
            Command::Start if is_accepted => coordinator.is_braked = false,
            Command::TakeOut(robot) => drop(coordinator.taken_out.insert(robot)),
            Command::PutBack(robot) => drop(coordinator.taken_out.remove(&robot)),
            _ => {}
        }
        self.take_outputs(index, None);
    }

    /// A suspended coordinator loses its connection, and so every message that is sent meanwhile.
    fn deliver(&mut self, index: usize, input: Input) {
        if !self.is_running(index) {
            return;
        }
        // Like the real coordinator, the model finds another coordinator's stop in the stop file.
        if self.has_stop_file && self.seed.is_multiple_of(2) && !self.coordinators[index].is_braked {
            self.press(index, Command::Stop);
        }
        let coordinator = &mut self.coordinators[index];
        let mut captured = None;
        if let Input::View(view) = &input {
            coordinator.seen_at.extend(view.sightings.iter().map(|detection| (detection.marker, view.captured)));
            captured = Some(view.captured);
        }
        coordinator.lab.handle(self.rig.now(), input);
        self.take_outputs(index, captured);
    }

    /// `captured` is the time of the frame that the outputs answer.
    fn take_outputs(&mut self, index: usize, captured: Option<f64>) {
        let now = self.rig.now();
        let outputs: Vec<Output> = std::iter::from_fn(|| self.coordinators[index].lab.poll_output()).collect();
        for output in outputs {
            match output {
                Output::Observation(observation) => {
                    self.coordinators[index].check_order(&observation, now, captured);
                    self.rig.send_observation(*observation);
                }
                Output::Beacon(beacon) => {
                    for listener in 0..self.coordinators.len() {
                        if listener != index && beacon.active && self.is_running(listener) {
                            self.coordinators[listener].other_heard_at = now;
                        }
                        self.deliver(listener, Input::Beacon { arrived: now, beacon: beacon.clone() });
                    }
                }
                Output::Notice(diagnostic) if diagnostic.kind() == "unexpected_motion" => {
                    self.check_alarm(diagnostic.robot().unwrap(), now)
                }
                Output::StopChanged { is_stopped } => self.has_stop_file = is_stopped,
                Output::TrialBegan(_) => self.coordinators[index].trial_began_at = now,
                Output::Entry(Entry::Goal(goal)) => self.coordinators[index].goals.push(goal),
                Output::TrialEnded(summary) => {
                    self.check_trial(index, &summary);
                    self.deliver(index, Input::RecordClosed);
                }
                Output::Finished(outcome) => self.handle_finish(index, outcome),
                _ => {}
            }
        }
    }

    fn handle_finish(&mut self, index: usize, outcome: Result<(), TaskError>) {
        let task = self.task();
        let coordinator = &mut self.coordinators[index];
        match outcome {
            Ok(()) if coordinator.has_claimed_leadership => coordinator.is_done = true,
            Ok(()) => {
                coordinator.has_claimed_leadership = true;
                coordinator.lab.begin(self.rig.now(), task);
            }
            Err(failure) => panic!("no fault schedule should end the task, but: {failure}"),
        }
    }

    fn check_trial(&mut self, index: usize, summary: &Summary) {
        let goals = std::mem::take(&mut self.coordinators[index].goals);
        assert_eq!(summary.goals as usize, goals.len());
        for (count, goal) in goals.iter().enumerate() {
            let earlier: Vec<&Goal> = goals[..count].iter().filter(|other| other.robot == goal.robot).collect();
            assert!(earlier.iter().all(|other| (other.x, other.y) != (goal.x, goal.y)));
            assert_eq!(goal.number as usize, earlier.len() + 1);
        }
        self.counts.goals += goals.len();

        let trial_time = self.coordinators[index].trial_began_at..self.rig.now() + 1e-9;
        let Some(required) = required_outcome(&self.schedule, trial_time.clone(), summary.elapsed) else {
            return;
        };
        assert_eq!(summary.outcome, required, "run during {trial_time:?}: {summary:?}");
        match required {
            Outcome::Complete => self.counts.must_be_complete += 1,
            _ => self.counts.must_be_spoiled += 1,
        }
    }
}

impl Coordinator {
    fn check_order(&self, observation: &Observation, now: f64, captured: Option<f64>) {
        let robot = observation.robot;
        let is_low_duty = match observation.order {
            Order::Hold => return,
            Order::Wheels(wheels) => wheels.left.abs() < 0.5 && wheels.right.abs() < 0.5,
            _ => false,
        };
        let captured = captured.unwrap_or_else(|| panic!("at {now} robot {robot} is told to move without a frame"));
        let is_seen = self.seen_at.get(&robot).is_some_and(|seen_at| captured - seen_at < 0.301);
        assert!(is_seen || is_low_duty, "at {now} robot {robot} is told to move unseen");
        assert!(self.has_claimed_leadership, "at {now} robot {robot} is told to move despite another coordinator");
        assert!(now - self.other_heard_at > 0.9, "at {now} robot {robot} is told to move despite another coordinator");
        assert!(!self.is_braked, "at {now} robot {robot} is told to move despite a stop");
        assert!(!self.taken_out.contains(&robot), "at {now} robot {robot} is told to move though taken out");
    }
}
