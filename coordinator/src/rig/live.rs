//! The lab in real time: a camera, real or rendered, and a broker.

use super::eye::Eye;
use super::virtual_room::{LiveRoom, new_room};
use super::{Input, Rig, broker, radio};
use crate::camera::Camera;
use crate::config::{Config, Passwords};
use crate::lab::{Desk, View};
use anyhow::{Result, ensure};
use jostle_link::{BrokerAddress, Link};
use jostle_logbook::entries::Source;
use jostle_shared::protocol::{self, COORDINATOR_USER, Observation};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const INBOX_SIZE: usize = 8192;
const QUIET: Duration = Duration::from_millis(50);

/// How to set up a virtual room.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub seed: u64,
    /// The port on which agents in other processes drive its robots.
    pub external_agents: Option<u16>,
}

pub(crate) struct LiveRig {
    config: Arc<Config>,
    options: Options,
    room: Option<LiveRoom>,
    link: Option<Link>,
    eye: Option<Eye>,
    inbox: Inbox,
    inputs: Receiver<Input>,
}

/// Where other threads leave their inputs. It never blocks them, and it keeps only the newest view.
#[derive(Clone)]
pub(super) struct Inbox {
    epoch: Instant,
    queue: SyncSender<Input>,
    view: Arc<Mutex<Option<View>>>,
}

impl LiveRig {
    /// A rig that is still deaf and blind.
    pub(crate) fn new(config: Arc<Config>, options: Options) -> Result<Self> {
        ensure!(
            config.is_virtual() || options.external_agents.is_none(),
            "--external-agents is only for the virtual lab"
        );
        let room = config.is_virtual().then(|| new_room(&config, options.seed)).transpose()?.map(LiveRoom::new);
        let (queue, inputs) = mpsc::sync_channel(INBOX_SIZE);
        let inbox = Inbox { epoch: Instant::now(), queue, view: Arc::default() };
        Ok(Self { config, options, room, link: None, eye: None, inbox, inputs })
    }

    /// Connects to the broker, which it starts first if it is the embedded one, and returns its address.
    pub(crate) fn connect(&mut self) -> Result<BrokerAddress> {
        let settings = &self.config.broker;
        let from_environment = std::env::var("JOSTLE_MQTT_PASSWORD").ok().filter(|password| !password.is_empty());
        let external = self.config.broker_address()?;
        let file = settings
            .passwords
            .as_deref()
            .filter(|file| file.exists() || external.is_none() || from_environment.is_none());
        let passwords = file.map(Passwords::load).transpose()?;
        let password_of = |user: &str| passwords.as_ref().and_then(|passwords| passwords.of(user));
        let (address, private) = match external {
            Some(address) => (address, false),
            None => (broker::start(settings.listen, passwords.clone())?.to_string().parse()?, true),
        };
        let (password, robots) = (from_environment.or(password_of(COORDINATOR_USER)), &self.config.robots.ids);
        self.link = Some(radio::connect(address.clone(), password, private, robots.len(), self.inbox.clone())?);
        match (&self.room, self.options.external_agents) {
            (Some(room), Some(port)) => {
                let socket = room.accept_agents(port)?;
                crate::output::say(format!(
                    "Start each robot with: robot-agent run --id ID --broker {address} --virtual {socket}"
                ));
            }
            (Some(room), None) => room.start_agents(
                address.clone(),
                robots.iter().map(|&id| (id, password_of(&protocol::robot_user(id)))).collect(),
            )?,
            (None, _) => {}
        }
        Ok(address)
    }

    /// Starts the camera, and waits for its first frame.
    pub(crate) fn open_camera(&mut self, desk: Arc<Desk>) -> Result<()> {
        let camera = Camera::open(&self.config, self.room.clone(), self.options.seed)?;
        self.eye = Some(Eye::start(camera, self.config.clone(), desk, self.inbox.clone())?);
        Ok(())
    }
}

impl Rig for LiveRig {
    fn now(&self) -> f64 {
        self.inbox.now()
    }

    fn next(&mut self) -> Input {
        // Statuses come first, so that the view is answered with the newest echo of each.
        let waiting_view = || self.inbox.view.lock().unwrap_or_else(PoisonError::into_inner).take().map(Input::View);
        self.inputs
            .try_recv()
            .ok()
            .or_else(waiting_view)
            .or_else(|| self.inputs.recv_timeout(QUIET).ok())
            .unwrap_or(Input::Quiet)
    }

    fn send(&mut self, observation: Observation) {
        if let Some(link) = &self.link {
            link.publish(&protocol::observation_topic(observation.robot), protocol::encode(&observation));
        }
    }

    fn source(&self) -> Source {
        if self.room.is_some() { Source::Virtual } else { Source::Real }
    }

    fn change_batteries(&mut self, volts: f64) {
        self.room.iter().for_each(|room| room.at_present().change_batteries(volts));
    }
}

impl Drop for LiveRig {
    fn drop(&mut self) {
        // Lets the last order to stand leave before the program ends.
        std::thread::sleep(QUIET);
    }
}

impl Inbox {
    pub(super) fn now(&self) -> f64 {
        self.epoch.elapsed().as_secs_f64()
    }

    pub(super) fn time_of(&self, instant: Instant) -> f64 {
        instant.saturating_duration_since(self.epoch).as_secs_f64()
    }

    pub(super) fn put(&self, input: Input) {
        let queued = match input {
            Input::View(view) => {
                *self.view.lock().unwrap_or_else(PoisonError::into_inner) = Some(view);
                Input::Quiet
            }
            other => other,
        };
        self.queue.try_send(queued).ok();
    }
}
