//! The virtual lab as a discrete-event simulation. The pilots are real. A model of noise, loss and lag replaces the
//! camera, the tracker and the broker.

use crate::flaws::Flaws;
use crate::network::{Agent, Network, WifiNetwork};
use crate::optics::{MovingMarker, Optics};
use crate::room::Room;
use crate::settings::Settings;
use jostle_lab_core::{Input, MotorPortState, View};
use jostle_shared::RobotId;
use jostle_shared::detection::Detection;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::messages::{Observation, Status};
use jostle_shared::protocol::HEARTBEAT;
use jostle_shared::size::Size;
use jostle_sim_core::random::{Purpose, Random};
use std::collections::BTreeMap;

/// The time step of the room's physics and of the agents' timers.
const PHYSICS_STEP: f64 = 0.005;
const MAX_INPUT_INTERVAL: f64 = 0.04;
const POSITION_NOISE: f64 = 0.0003;
const HEADING_NOISE: f64 = 0.003;
const MARKER_RADIUS: f64 = 0.04;
/// Motion blur of this length doubles the noise. Ten times this length hides the marker.
const BLUR_SCALE: f64 = 0.001;
/// Glare of this many grey levels doubles the noise, and loses a tenth of the detections.
const GLARE_SCALE: f64 = 100.0;

/// The parameters of [`FastRig`]'s camera and network models.
#[derive(Clone, Debug)]
pub struct FastRigConfig {
    pub settings: Settings,
    pub flaws: Flaws,
    pub arena: Size,
    /// The interval between two frames, in seconds.
    pub frame_time: f64,
    /// The exposure time, in seconds.
    pub shutter: f64,
    /// The lag that the coordinator assumes for a frame without a timestamp.
    pub assumed_lag: f64,
}

/// A room with real pilots, which supplies the inputs of a lab in virtual time.
pub struct FastRig {
    pub room: Room,
    config: FastRigConfig,
    optics: Optics,
    agents: BTreeMap<RobotId, Agent>,
    network: Box<dyn Network>,
    sensor_random: Random,
    /// Keyed by time in nanoseconds, and then by order of scheduling.
    events: BTreeMap<(u64, u64), Event>,
    last_event_number: u64,
    now: f64,
}

enum Event {
    Step,
    Capture,
    View(View),
    ToRobot { sent: f64, observation: Box<Observation> },
    FromRobot(Box<Status>),
}

impl FastRig {
    pub fn new(config: FastRigConfig, room: Room, seed: u64) -> Self {
        let robots: Vec<RobotId> = room.carried_states().iter().map(|robot| robot.id).collect();
        Self {
            optics: Optics::new(&config.flaws, config.shutter),
            agents: robots.iter().map(|&robot| (robot, Agent::new(robot))).collect(),
            room,
            network: Box::new(WifiNetwork::new(&config.settings, &config.flaws, &robots, seed)),
            config,
            sensor_random: Random::new(seed, Purpose::Sensing, 0),
            events: BTreeMap::from([((0, 0), Event::Step), ((0, 1), Event::Capture)]),
            last_event_number: 1,
            now: 0.0,
        }
    }

    pub fn with_network(self, network: Box<dyn Network>) -> Self {
        Self { network, ..self }
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    /// Advances the simulation until there is an input for the lab.
    pub fn next_input(&mut self) -> Input {
        let tick_at = self.now + MAX_INPUT_INTERVAL;
        while self.now < tick_at
            && let Some(((nanoseconds, _), event)) = self.events.pop_first()
        {
            self.now = nanoseconds as f64 / 1e9;
            match event {
                Event::Step => {
                    self.step();
                    self.schedule(PHYSICS_STEP, Event::Step);
                }
                Event::Capture => {
                    let view = self.capture();
                    self.schedule(view.received - self.now, Event::View(view));
                    self.schedule(self.config.frame_time, Event::Capture);
                }
                Event::ToRobot { sent, observation } => self.deliver(sent, &observation),
                Event::View(view) => return Input::View(view),
                Event::FromRobot(status) => {
                    let motor_port = MotorPortState::InProcess { boot: status.boot };
                    return Input::Status { arrived: self.now, status, motor_port };
                }
            }
        }
        Input::Tick
    }

    pub fn send_observation(&mut self, observation: Observation) {
        let to_robot = true;
        if let Some(delay) = self.network.transit(self.now, observation.robot, to_robot) {
            self.schedule(delay, Event::ToRobot { sent: self.now, observation: Box::new(observation) });
        }
    }

    fn schedule(&mut self, delay: f64, event: Event) {
        self.last_event_number += 1;
        let nanoseconds = ((self.now + delay) * 1e9).round() as u64;
        self.events.insert((nanoseconds, self.last_event_number), event);
    }

    fn capture(&mut self) -> View {
        self.room.advance_to(self.now);
        let markers = self.room.moving_markers();
        let mut detections = Vec::with_capacity(markers.len());
        for marker in &markers {
            let copies = markers.iter().filter(|other| other.id == marker.id).count();
            detections.extend(self.detect(marker).map(|pose| Detection {
                marker: marker.id,
                pose,
                trusted: copies == 1,
            }));
        }
        let mut received = self.now + self.config.settings.camera_lag;
        if self.config.flaws.delivery_jitter > 0.0 {
            received += self.sensor_random.uniform(0.0, self.config.flaws.delivery_jitter);
        }
        let captured = if self.config.flaws.no_timestamps { received - self.config.assumed_lag } else { self.now };
        View {
            captured,
            received,
            sightings: detections,
            dropped_before: 0,
            lacks_timestamp: self.config.flaws.no_timestamps,
        }
    }

    /// The pose that the tracker would report, or `None` if it would miss the marker.
    fn detect(&mut self, marker: &MovingMarker) -> Option<Pose> {
        let margin = self.config.settings.wall_margin;
        let share = |coordinate: f64, length: f64| (coordinate + margin) / (length + 2.0 * margin);
        let Size { width, height } = self.config.arena;
        let image_position = Vec2::new(share(marker.pose.x, width), 1.0 - share(marker.pose.y, height));
        let pose = marker.after(self.optics.row_delay(image_position.y));

        let rim_speed = marker.velocity.length() + marker.turn_rate.abs() * MARKER_RADIUS;
        let blur = rim_speed * self.optics.blur_time() / BLUR_SCALE;
        let glare = self.optics.glare(image_position) / GLARE_SCALE;
        let light = self.optics.light(image_position.x) * self.optics.light(image_position.y);
        let noise = (1.0 + blur + glare) / light;
        let [dx, dy, turn] = [POSITION_NOISE, POSITION_NOISE, HEADING_NOISE]
            .map(|std_dev| noise * std_dev * self.sensor_random.normal());
        let loss = self.config.settings.loss + 0.1 * glare + (blur / 10.0).powi(2);
        (!self.sensor_random.chance(loss)).then(|| Pose {
            x: pose.x + dx,
            y: pose.y + dy,
            heading: wrap_angle(pose.heading + turn),
        })
    }

    fn step(&mut self) {
        self.room.advance_to(self.now);
        let mut due = Vec::new();
        for (&robot, agent) in &mut self.agents {
            let before = agent.duties();
            let has_lease_expired = run_lease_timer(agent, self.now);
            self.network.visit(self.now, robot, agent, None);
            if agent.duties() != before {
                self.room.set_duties(robot, agent.duties());
            }
            if has_lease_expired || self.now >= agent.next_heartbeat_at {
                due.push(robot);
            }
        }
        due.into_iter().for_each(|robot| self.send_status(robot));
    }

    fn deliver(&mut self, sent: f64, observation: &Observation) {
        let robot = observation.robot;
        if self.agents.get_mut(&robot).is_some_and(|agent| run_lease_timer(agent, self.now)) {
            self.send_status(robot);
        }
        let Some(agent) = self.agents.get_mut(&robot).filter(|agent| !agent.is_frozen()) else { return };
        let has_obeyed = agent.pilot.handle_decoded(self.now + agent.clock_offset, observation).is_ok();
        self.network.visit(self.now, robot, agent, has_obeyed.then_some((observation.order, sent)));
        self.room.set_duties(robot, agent.duties());
        if has_obeyed {
            self.send_status(robot);
        }
    }

    fn send_status(&mut self, robot: RobotId) {
        let Some(agent) = self.agents.get_mut(&robot).filter(|agent| !agent.is_frozen()) else { return };
        agent.next_heartbeat_at = self.now + HEARTBEAT;
        let status = agent.pilot.status_at(self.now + agent.clock_offset, self.room.battery(robot));
        let status = Status { driver: self.config.flaws.driver_status(status.wheels), ..status };
        let to_robot = false;
        if let Some(delay) = self.network.transit(self.now, robot, to_robot) {
            self.schedule(delay, Event::FromRobot(Box::new(status)));
        }
    }
}

/// Runs the agent's timer, and returns whether its lease has just run out.
fn run_lease_timer(agent: &mut Agent, now: f64) -> bool {
    if agent.is_frozen() {
        return false;
    }
    let had_lease = agent.pilot.lease_end().is_some();
    agent.pilot.handle_time(now + agent.clock_offset);
    had_lease && agent.pilot.lease_end().is_none()
}
