//! Deprecated names that releases 0.1.0 and 0.2.0 exported.

#![allow(deprecated)]

use crate::{Camera, CarriedRobotState, FastRig, Flaws, MovingMarker, Optics, Renderer, Room, Scene, Settings};
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::{Observation, ObservationNotes};
use jostle_shared::size::Size;

#[deprecated(note = "use `CarriedRobotState`")]
pub type Leftover = CarriedRobotState;

#[deprecated(note = "use `InjectedFault`")]
pub type Quirk = crate::InjectedFault;

#[deprecated(note = "use `FastRigConfig`")]
pub type Scenery = crate::FastRigConfig;

impl Camera {
    #[doc(hidden)]
    #[deprecated(note = "use `panned`")]
    pub fn nudged(self, angle: f64) -> Self {
        self.panned(angle)
    }
}

impl FastRig {
    #[doc(hidden)]
    #[deprecated(note = "use `send_observation`")]
    pub fn send(&mut self, observation: Observation, notes: ObservationNotes) {
        self.send_observation((observation, notes).into());
    }
}

impl Flaws {
    #[doc(hidden)]
    #[deprecated(note = "use `has_wifi_flaws`")]
    pub fn has_radio_flaws(&self) -> bool {
        self.has_wifi_flaws()
    }
}

impl Renderer {
    #[doc(hidden)]
    #[deprecated(note = "use `with_sizes`")]
    pub fn new(settings: &Settings, camera: Camera, scene: &Scene, seed: u64) -> Self {
        Self::in_arena(scene.side.into(), settings, camera, scene, seed)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `with_sizes`")]
    pub fn in_arena(arena: Size, settings: &Settings, camera: Camera, scene: &Scene, seed: u64) -> Self {
        Self::with_sizes(arena, RobotProfile::ALPHABOT2.diameter, settings, camera, scene, seed)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `render_exposure`")]
    pub fn photograph(&mut self, markers: &[MovingMarker], optics: &Optics, time: f64, image: &mut Vec<u8>) {
        self.render_exposure(markers, optics, time, image);
    }
}

impl Room {
    #[doc(hidden)]
    #[deprecated(note = "use `carried_states`")]
    pub fn leftovers(&self) -> Vec<CarriedRobotState> {
        self.carried_states()
    }
}
