//! The virtual lab in virtual time. The pilots are the real ones; a model of noise, loss and lag stands in for the
//! camera and the broker.

use super::{Input, Rig};
use crate::config::Config;
use crate::lab::{Sighting, View};
use jostle_logbook::entries::Source;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::protocol::{HEARTBEAT, Observation, Status};
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{Leftover, Room, Settings};
use robot_agent::Pilot;
use std::collections::BTreeMap;

/// The room's physics, and the agents' timers, advance in steps of this.
const STEP: f64 = 0.005;
const POSITION_NOISE: f64 = 0.0003;
const HEADING_NOISE: f64 = 0.003;

pub(crate) struct FastRig {
    settings: Settings,
    frame_time: f64,
    room: Room,
    agents: BTreeMap<RobotId, Agent>,
    network: Box<dyn Network>,
    sensing: Random,
    /// By time in nanoseconds, and then in the order of scheduling.
    events: BTreeMap<(u64, u64), Event>,
    scheduled: u64,
    now: f64,
}

pub(crate) struct Agent {
    pub pilot: Pilot,
    /// Its clock less the rig's.
    pub clock_offset: f64,
    next_heartbeat: f64,
}

/// What happens to messages and to agents. Tests bring their own, full of faults.
pub(crate) trait Network {
    /// How long a message that is sent now takes, or `None` if it is lost.
    fn transit(&mut self, now: f64, robot: RobotId, to_robot: bool) -> Option<f64>;

    /// Called after each of the agent's timer steps, and after each observation that it acted on, with its age.
    fn visit(&mut self, _now: f64, _robot: RobotId, _agent: &mut Agent, _accepted_age: Option<f64>) {}
}

/// Wi-Fi on a good day.
struct Calm {
    delay: f64,
    loss: f64,
    random: Random,
}

impl Network for Calm {
    fn transit(&mut self, _: f64, _: RobotId, to_robot: bool) -> Option<f64> {
        (!to_robot || !self.random.chance(self.loss))
            .then(|| self.delay + self.delay.min(0.01) * self.random.uniform(-0.5, 0.5))
    }
}

enum Event {
    Step,
    Capture,
    View(View),
    ToRobot { sent: f64, observation: Box<Observation> },
    FromRobot(Box<Status>),
}

impl FastRig {
    pub(crate) fn new(config: &Config, room: Room, seed: u64) -> Self {
        let (delay, loss) = (config.virtual_lab.link_delay, config.virtual_lab.loss);
        Self::with_network(
            config,
            room,
            seed,
            Box::new(Calm { delay, loss, random: Random::new(seed, Purpose::Network, 0) }),
        )
    }

    pub(crate) fn with_network(config: &Config, room: Room, seed: u64, network: Box<dyn Network>) -> Self {
        let agent = |&id| (id, Agent { pilot: Pilot::new(id, 1), clock_offset: 0.0, next_heartbeat: 0.0 });
        Self {
            settings: config.virtual_lab.clone(),
            frame_time: 1.0 / config.camera.fps,
            room,
            agents: config.robots.ids.iter().map(agent).collect(),
            network,
            sensing: Random::new(seed, Purpose::Sensing, 0),
            events: BTreeMap::from([((0, 0), Event::Step), ((0, 1), Event::Capture)]),
            scheduled: 1,
            now: 0.0,
        }
    }

    fn schedule(&mut self, delay: f64, event: Event) {
        self.scheduled += 1;
        self.events.insert((((self.now + delay) * 1e9).round() as u64, self.scheduled), event);
    }

    fn capture(&mut self) -> View {
        self.room.advance_to(self.now);
        let markers = self.room.markers();
        let mut sightings = Vec::with_capacity(markers.len());
        for &(marker, pose) in &markers {
            let [dx, dy, turn] =
                [POSITION_NOISE, POSITION_NOISE, HEADING_NOISE].map(|spread| spread * self.sensing.normal());
            let pose = Pose { x: pose.x + dx, y: pose.y + dy, heading: wrap_angle(pose.heading + turn) };
            if !self.sensing.chance(self.settings.loss) {
                sightings.push(Sighting {
                    marker,
                    pose,
                    trusted: markers.iter().filter(|other| other.0 == marker).count() == 1,
                });
            }
        }
        View { captured: self.now, received: self.now + self.settings.camera_lag, sightings, notices: Vec::new() }
    }

    fn step(&mut self) {
        self.room.advance_to(self.now);
        let mut due = Vec::new();
        for (&robot, agent) in &mut self.agents {
            let before = agent.pilot.wheels();
            agent.pilot.handle_time(self.now + agent.clock_offset);
            self.network.visit(self.now, robot, agent, None);
            if agent.pilot.wheels() != before {
                self.room.set_duties(robot, agent.pilot.wheels());
            }
            if self.now >= agent.next_heartbeat {
                due.push(robot);
            }
        }
        due.into_iter().for_each(|robot| self.report(robot));
    }

    fn deliver(&mut self, sent: f64, observation: &Observation) {
        let robot = observation.robot;
        let Some(agent) = self.agents.get_mut(&robot) else { return };
        let accepted = agent.pilot.handle_observation(self.now + agent.clock_offset, observation).is_ok();
        self.network.visit(self.now, robot, agent, accepted.then_some(self.now - sent));
        self.room.set_duties(robot, agent.pilot.wheels());
        if accepted {
            self.report(robot);
        }
    }

    fn report(&mut self, robot: RobotId) {
        let Some(agent) = self.agents.get_mut(&robot) else { return };
        agent.next_heartbeat = self.now + HEARTBEAT;
        let status = agent.pilot.status(self.now + agent.clock_offset, self.room.battery(robot));
        if let Some(delay) = self.network.transit(self.now, robot, false) {
            self.schedule(delay, Event::FromRobot(Box::new(status)));
        }
    }
}

impl Rig for FastRig {
    fn now(&self) -> f64 {
        self.now
    }

    fn next(&mut self) -> Input {
        let Some(((nanoseconds, _), event)) = self.events.pop_first() else { return Input::Quiet };
        self.now = nanoseconds as f64 / 1e9;
        match event {
            Event::Step => {
                self.step();
                self.schedule(STEP, Event::Step);
            }
            Event::Capture => {
                let view = self.capture();
                self.schedule(self.settings.camera_lag, Event::View(view));
                self.schedule(self.frame_time, Event::Capture);
            }
            Event::ToRobot { sent, observation } => self.deliver(sent, &observation),
            Event::View(view) => return Input::View(view),
            Event::FromRobot(status) => return Input::Status { arrived: self.now, status: *status },
        }
        Input::Quiet
    }

    fn send(&mut self, observation: Observation) {
        if let Some(delay) = self.network.transit(self.now, observation.robot, true) {
            self.schedule(delay, Event::ToRobot { sent: self.now, observation: Box::new(observation) });
        }
    }

    fn source(&self) -> Source {
        Source::Fast
    }

    fn change_batteries(&mut self, volts: f64) {
        self.room.change_batteries(volts);
    }

    fn leftovers(&self) -> Option<Vec<Leftover>> {
        Some(self.room.leftovers())
    }
}
