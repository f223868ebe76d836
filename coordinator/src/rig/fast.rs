//! The rig in virtual time. Its inbox carries only requests and the record's status; the model supplies all else.

use super::interface::{Pace, Rig};
use crate::config::Config;
use crate::inbox::{Inbox, InboxItem};
use crate::virtual_room::new_room;
use anyhow::Result;
use jostle_lab_core::Input;
use jostle_shared::RobotId;
use jostle_shared::messages::Observation;
use jostle_virtual_lab::{CarriedRobotState, FastRig, FastRigConfig};
use std::sync::Arc;
use std::time::Duration;

/// About one frame interval.
const IDLE_TIME: Duration = Duration::from_millis(30);

pub(crate) struct VirtualTimeRig {
    config: Arc<Config>,
    inbox: Inbox,
    model: FastRig,
    carried_states: Vec<CarriedRobotState>,
    last_input_was_view: bool,
}

impl VirtualTimeRig {
    /// `carried_states` take effect at the first [`Rig::renew_room`].
    pub(crate) fn new(
        config: Arc<Config>,
        inbox: Inbox,
        seed: u64,
        carried_states: Vec<CarriedRobotState>,
    ) -> Result<Self> {
        let model = new_model(&config, seed, &[])?;
        Ok(Self { config, inbox, model, carried_states, last_input_was_view: false })
    }
}

impl Rig for VirtualTimeRig {
    fn now(&self) -> f64 {
        self.model.now()
    }

    fn next(&mut self, pace: Pace) -> InboxItem {
        let waits = pace == Pace::Paused || (pace == Pace::RealTime && self.last_input_was_view);
        if let Some(item) = self.inbox.take(if waits { IDLE_TIME } else { Duration::ZERO }) {
            return item;
        }
        let input = if pace == Pace::Paused { Input::Tick } else { self.model.next_input() };
        self.last_input_was_view = matches!(input, Input::View(_));
        InboxItem::Input(input)
    }

    fn send(&mut self, observation: Observation) {
        self.model.send_observation(observation);
    }

    fn change_batteries(&mut self, robots: &[RobotId], volts: f64) {
        self.model.room.change_batteries_also_of(robots, volts);
    }

    fn save_carried_states(&mut self) -> Option<Vec<CarriedRobotState>> {
        self.carried_states = self.model.room.carried_states();
        Some(self.carried_states.clone())
    }

    fn renew_room(&mut self, seed: u64) -> Result<()> {
        self.model = new_model(&self.config, seed, &self.carried_states)?;
        Ok(())
    }
}

fn new_model(config: &Config, seed: u64, carried_states: &[CarriedRobotState]) -> Result<FastRig> {
    let mut room = new_room(config, seed)?;
    room.restore(carried_states);
    let rig_config = FastRigConfig {
        settings: config.virtual_lab.settings.clone(),
        flaws: config.virtual_lab.flaws().clone(),
        arena: config.arena.size,
        frame_time: 1.0 / config.camera.fps,
        shutter: config.camera.shutter,
        assumed_lag: config.camera.lag,
    };
    Ok(FastRig::new(rig_config, room, seed))
}
