//! Starts and stops a lab's driver and the threads around it. Commands run tasks on a session, and handle its events.

use crate::config::{Config, Passwords};
use crate::driver::{Connections, Driver, DriverEvent};
use crate::inbox::{Inbox, Request};
use crate::output;
use crate::pose_source::PoseThread;
use crate::rig::mqtt_thread::MqttThread;
use crate::rig::{LiveRig, VirtualTimeRig, broker};
use crate::shared_state::SharedState;
use crate::signals::Signals;
use crate::stop_file::{StopFile, StopFileWriter};
use crate::threads::wait_until;
use crate::virtual_room::{LiveRoom, new_room};
use anyhow::{Context, Result, ensure};
use jostle_lab_core::{Command, FleetState, Lab, Setup, Task};
use jostle_link::{Broker, Link};
use jostle_shared::protocol::{COORDINATOR_USER, robot_user};
use jostle_virtual_lab::CarriedRobotState;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::thread::JoinHandle;
use std::time::Duration;

/// Time for the last hold order, and a script's last observation, to be sent before the program exits.
const FLUSH_TIME: Duration = Duration::from_millis(50);
const SCRIPT_RESULT_TIMEOUT: Duration = Duration::from_secs(2);
const STOP_WRITE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Options {
    /// Whether the lab runs in virtual time.
    pub is_fast: bool,
    /// Whether the robots stand until Start is pressed.
    pub waits_for_start: bool,
    /// The seed of a virtual room.
    pub seed: u64,
    /// The port through which agents in other processes drive the virtual robots.
    pub external_agents: Option<u16>,
    /// In virtual time, the robots' state at the end of a campaign's previous run.
    pub carried_states: Vec<CarriedRobotState>,
    /// The motor and battery estimates from a campaign's previous run.
    pub fleet: FleetState,
}

/// A running lab. Dropping it stops the robots.
pub(crate) struct Session {
    pub shared: Arc<SharedState>,
    pub inbox: Inbox,
    pub stop_writer: Option<StopFileWriter>,
    config: Arc<Config>,
    options: Options,
    link: Link,
    room: Option<LiveRoom>,
    events: Receiver<DriverEvent>,
    unwritten: Arc<AtomicUsize>,
    driver: Option<JoinHandle<()>>,
    pose_thread: Option<PoseThread>,
}

impl Session {
    /// Starts the driver, which accepts commands at once. A real-time lab has no broker or poses until [`Self::open`].
    pub(crate) fn start(config: Arc<Config>, mut options: Options) -> Result<Self> {
        ensure!(
            config.is_virtual() || options.external_agents.is_none(),
            "--external-agents is only for the virtual lab"
        );
        let has_live_room = config.is_virtual() && !options.is_fast;
        let room = has_live_room.then(|| new_room(&config, options.seed)).transpose()?.map(LiveRoom::new);
        let inbox = Inbox::new();
        if options.waits_for_start {
            inbox.request(Request::Command(Command::Pause, None));
        }
        let real_config_path = config.path.as_deref().filter(|_| !config.is_simulated());
        let stop_writer = real_config_path.map(|path| start_stop_writer(StopFile::beside(path), &config, &inbox));

        let lab = Lab::new(Setup { fleet: std::mem::take(&mut options.fleet), ..config.setup(options.is_fast)? });
        let (shared, unwritten) = <(Arc<SharedState>, Arc<AtomicUsize>)>::default();
        // `connect` reports a broker whose settings are wrong.
        let link = config.external_broker().ok().flatten().as_ref().map_or_else(Link::default, Link::to);
        let (sender, events) = mpsc::channel();
        let connections = Connections {
            shared: shared.clone(),
            signals: Signals::catch()?,
            stop_writer: stop_writer.clone(),
            events: sender.clone(),
            unwritten: unwritten.clone(),
            is_virtual_time: options.is_fast,
        };
        let live_rig = LiveRig { inbox: inbox.clone(), link: link.clone(), room: room.clone() };
        let fast_rig_args =
            options.is_fast.then(|| (config.clone(), options.seed, std::mem::take(&mut options.carried_states)));
        let run_driver = move || match fast_rig_args {
            Some((config, seed, carried_states)) => {
                Driver::new(lab, VirtualTimeRig::new(config, live_rig.inbox, seed, carried_states)?, connections).run()
            }
            None => Driver::new(lab, live_rig, connections).run(),
        };
        let driver = std::thread::Builder::new().name("driver".into()).spawn(move || {
            if let Err(error) = run_driver() {
                sender.send(DriverEvent::Failed(error)).ok();
            }
        })?;
        Ok(Self {
            shared,
            inbox,
            config,
            options,
            link,
            room,
            stop_writer,
            events,
            unwritten,
            driver: Some(driver),
            pose_thread: None,
        })
    }

    /// Connects to the broker and opens the pose source, unless the lab runs in virtual time.
    pub(crate) fn open(&mut self) -> Result<()> {
        if !self.options.is_fast {
            self.connect()?;
            self.open_pose_source()?;
        }
        Ok(())
    }

    /// Connects to the broker, checks for other coordinators, and returns the broker's URL. The embedded broker is
    /// started first, if it is used.
    pub(crate) fn connect(&mut self) -> Result<String> {
        let settings = &self.config.broker;
        let env_password = std::env::var("JOSTLE_MQTT_PASSWORD").ok().filter(|password| !password.is_empty());
        let external_broker = self.config.external_broker()?;
        let needs_password_file = external_broker.is_none() || env_password.is_none();
        let file = settings.passwords.as_deref().filter(|file| needs_password_file || file.exists());
        let passwords = file.map(Passwords::load).transpose()?;
        let password_of = |user: &str| passwords.as_ref().and_then(|passwords| passwords.for_user(user));
        let (broker, url) = match external_broker {
            Some(broker) => (broker.clone(), broker.to_string()),
            None => {
                let addresses = broker::start(&self.config, passwords.clone())?;
                (Broker::new(&addresses.local.to_string(), None)?, addresses.agent_url)
            }
        };
        let robots = &self.config.robots.ids;
        let mqtt_thread = MqttThread {
            link: self.link.clone(),
            inbox: self.inbox.clone(),
            room: self.room.clone(),
            has_physics_engine: self.config.poses.physics_engine.is_some(),
        };
        mqtt_thread.connect(&broker, env_password.or(password_of(COORDINATOR_USER)), robots.len())?;

        // Virtual agents start only after this check, so that they cannot disturb a real lab on the same broker.
        let starts_agents = self.room.is_some() && self.options.external_agents.is_none();
        self.run(Task::Claim { starts_agents }, |_| Ok(()))?;
        match (&self.room, self.options.external_agents) {
            (Some(room), Some(port)) => {
                let socket = room.accept_agents(port)?;
                output::say(format!(
                    "Start each robot with: robot-agent run --id ID --broker {url} --virtual {socket}"
                ));
            }
            (Some(room), None) => {
                let logins = robots.iter().map(|&robot| (robot, password_of(&robot_user(robot))));
                let flaws = self.config.virtual_lab.flaws().clone();
                room.start_agents(broker, logins.collect(), flaws, self.options.seed)?;
            }
            (None, _) => {}
        }
        Ok(url)
    }

    /// Opens the pose source. For a camera, this waits for the first frame.
    pub(crate) fn open_pose_source(&mut self) -> Result<()> {
        let Self { config, room, options, shared, inbox, .. } = self;
        self.pose_thread = Some(PoseThread::start(config, room.clone(), options.seed, shared.clone(), inbox.clone())?);
        Ok(())
    }

    /// Runs a task to its end. `on_event` may block without delaying the driver.
    pub(crate) fn run(&self, task: Task, mut on_event: impl FnMut(DriverEvent) -> Result<()>) -> Result<()> {
        self.inbox.request(Request::Begin(task));
        loop {
            match self.events.recv().context("the coordinator's control loop has crashed")? {
                DriverEvent::Finished(outcome) => return Ok(outcome?),
                DriverEvent::Failed(error) => return Err(error),
                DriverEvent::Entries(entries) => {
                    self.unwritten.fetch_sub(entries.len(), Ordering::Relaxed);
                    on_event(DriverEvent::Entries(entries))?;
                }
                end @ DriverEvent::TrialEnded(..) => {
                    let result = on_event(end);
                    self.shared.release_final_observation();
                    result?;
                }
                other => on_event(other)?,
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // A script may still be computing when its trial ends. Give it time to collect the result.
        wait_until(SCRIPT_RESULT_TIMEOUT, FLUSH_TIME, || !self.shared.has_uncollected_result());
        self.inbox.request(Request::Close);
        self.driver.take().map(JoinHandle::join);
        if !self.options.is_fast || self.config.scripted_team.is_some() {
            std::thread::sleep(FLUSH_TIME);
        }
        let is_stop_written = || self.stop_writer.as_ref().is_none_or(StopFileWriter::is_up_to_date);
        wait_until(STOP_WRITE_TIMEOUT, FLUSH_TIME, is_stop_written);
    }
}

fn start_stop_writer(file: StopFile, config: &Config, inbox: &Inbox) -> StopFileWriter {
    if file.is_in_force() {
        inbox.request(Request::Command(Command::Stop, None));
        let command = config.command_line("stop --clear");
        let remedy = format!("to start the robots, press Clear stop and Start in the console, or run `{command}`");
        tracing::warn!("an earlier emergency stop is still in force ({}); {remedy}", file.path().display());
    } else if let Err(error) = file.check_writable() {
        tracing::warn!("{error:#}");
    }
    file.start_writer(inbox.clone())
}
