//! The rig in virtual time. Its inbox carries only requests and the record's status; the model supplies all else.

use super::interface::{Pace, Rig};
use crate::config::Config;
use crate::inbox::{Delivery, Inbox};
use crate::virtual_room::new_room;
use anyhow::Result;
use jostle_lab_core::Input;
use jostle_shared::RobotId;
use jostle_shared::protocol::{Observation, ObservationNotes};
use jostle_virtual_lab::{CarriedRobotState, FastRig, FastRigConfig};
use std::sync::Arc;
use std::time::Duration;

/// About one frame interval.
const IDLE_TIME: Duration = Duration::from_millis(30);

pub(crate) struct Fast {
    config: Arc<Config>,
    inbox: Inbox,
    model: FastRig,
    leftovers: Vec<CarriedRobotState>,
    has_just_shown_a_frame: bool,
}

impl Fast {
    /// `carried_states` take effect at the first [`Rig::renew_room`].
    pub(crate) fn new(config: Arc<Config>, inbox: Inbox, seed: u64, leftovers: Vec<CarriedRobotState>) -> Result<Self> {
        let model = model(&config, seed, &[])?;
        Ok(Self { config, inbox, model, leftovers, has_just_shown_a_frame: false })
    }
}

impl Rig for Fast {
    fn now(&self) -> f64 {
        self.model.now()
    }

    fn next(&mut self, pace: Pace) -> Delivery {
        let waits = pace == Pace::Standing || (pace == Pace::Idling && self.has_just_shown_a_frame);
        if let Some(delivery) = self.inbox.take(if waits { IDLE_TIME } else { Duration::ZERO }) {
            return delivery;
        }
        let input = if pace == Pace::Standing { Input::Tick } else { self.model.next_input() };
        self.has_just_shown_a_frame = matches!(input, Input::View(_));
        Delivery::Input(input)
    }

    fn send(&mut self, observation: Observation, notes: ObservationNotes) {
        self.model.send(observation, notes);
    }

    fn change_batteries(&mut self, robots: &[RobotId], volts: f64) {
        self.model.room.change_batteries_also_of(robots, volts);
    }

    fn keep_leftovers(&mut self) -> Option<Vec<CarriedRobotState>> {
        self.leftovers = self.model.room.carried_states();
        Some(self.leftovers.clone())
    }

    fn renew_room(&mut self, seed: u64) -> Result<()> {
        self.model = model(&self.config, seed, &self.leftovers)?;
        Ok(())
    }
}

fn model(config: &Config, seed: u64, leftovers: &[CarriedRobotState]) -> Result<FastRig> {
    let mut room = new_room(config, seed)?;
    room.restore(leftovers);
    let scenery = FastRigConfig {
        settings: config.virtual_lab.settings.clone(),
        flaws: config.virtual_lab.flaws().clone(),
        arena: config.arena.size,
        frame_time: 1.0 / config.camera.fps,
        shutter: config.camera.shutter,
        assumed_lag: config.camera.lag,
    };
    Ok(FastRig::new(scenery, room, seed))
}
