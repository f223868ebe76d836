//! The `[virtual]` table: a room preset, and overrides of its individual values.

use jostle_shared::RobotId;
use jostle_shared::limits::InputError;
use jostle_virtual_lab::{Disturbance, Flaws, InjectedFault, RoomKind, Settings, Span};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Given")]
pub(crate) struct VirtualLab {
    #[serde(flatten)]
    pub settings: Settings,
    /// Omitted from records for the ideal room, so that such a trial's rules equal those of release 0.1.0.
    #[serde(flatten, skip_serializing_if = "RoomFlaws::is_ideal")]
    room_flaws: RoomFlaws,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<Disturbance>,
    #[serde(skip)]
    file_table: Given,
}

#[derive(Clone, Debug, Serialize)]
struct RoomFlaws {
    room: RoomKind,
    #[serde(flatten)]
    flaws: Flaws,
}

/// Declares the table's keys. The file has one flat table, but the keys belong to `Settings` and to `Flaws`.
macro_rules! keys {
    (settings { $($setting:ident: $setting_kind:ty,)* } flaws { $($flaw:ident: $flaw_kind:ty,)* }) => {
        /// The table as the file gives it: the preset, and an optional override of each value.
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct Given {
            #[serde(deserialize_with = "jostle_shared::text::any_case")]
            room: RoomKind,
            disturbances: Vec<Disturbance>,
            $($setting: Option<$setting_kind>,)*
            $($flaw: Option<$flaw_kind>,)*
        }

        impl Given {
            fn apply(self, settings: &mut Settings, flaws: &mut Flaws) {
                $(if let Some(value) = self.$setting {
                    settings.$setting = value;
                })*
                $(if let Some(value) = self.$flaw {
                    flaws.$flaw = value.into();
                })*
            }
        }
    };
}

keys! {
    settings {
        speed_spread: f64,
        stall_rate: f64,
        battery_life: f64,
        tilt: f64,
        distortion: f64,
        blur: f64,
        noise: f64,
        camera_lag: f64,
        link_delay: f64,
        loss: f64,
        quirks: Vec<InjectedFault>,
    }
    flaws {
        motor_gain: Span,
        dead_band: Span,
        start_duty: Span,
        time_constant: Span,
        rising_dead_band: bool,
        gauge_saturates: bool,
        link_stalls: f64,
        loss_bursts: f64,
        scans: f64,
        fleet_loss_bursts: f64,
        motion_blur: bool,
        rolling_shutter: f64,
        uneven_light: f64,
        flicker: f64,
        glare: f64,
        no_timestamps: bool,
        delivery_jitter: f64,
        speed_control: bool,
    }
}

impl VirtualLab {
    pub(crate) fn flaws(&self) -> &Flaws {
        &self.room_flaws.flaws
    }

    /// Changes the preset. The file's overrides still apply.
    pub(crate) fn set_room(&mut self, room: RoomKind) {
        let changed = Self::from(Given { room, ..self.file_table.clone() });
        self.settings.camera_lag = changed.settings.camera_lag;
        self.room_flaws = changed.room_flaws;
    }

    pub(super) fn validate(&self) -> Result<(), InputError> {
        self.settings.validate()?;
        self.disturbances.iter().try_for_each(Disturbance::validate)?;
        self.flaws().validate()
    }

    /// The markers that injected faults and disturbances can bring into the room.
    pub(crate) fn extra_markers(&self) -> impl Iterator<Item = RobotId> {
        let wrong_markers = self.settings.quirks.iter().filter_map(|fault| fault.marker);
        wrong_markers.chain(self.disturbances.iter().map(|disturbance| disturbance.robot))
    }
}

impl From<Given> for VirtualLab {
    fn from(file_table: Given) -> Self {
        let room = file_table.room;
        let mut settings = Settings { camera_lag: room.camera_lag(), ..Settings::default() };
        let mut flaws = room.flaws();
        file_table.clone().apply(&mut settings, &mut flaws);
        Self {
            settings,
            room_flaws: RoomFlaws { room, flaws },
            disturbances: file_table.disturbances.clone(),
            file_table,
        }
    }
}

impl Default for VirtualLab {
    fn default() -> Self {
        Given::default().into()
    }
}

impl RoomFlaws {
    fn is_ideal(&self) -> bool {
        self.flaws == Flaws::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn an_override_survives_a_change_of_room() {
        let mut lab: VirtualLab = toml::from_str("time_constant = 0.3\nglare = 0").unwrap();
        assert_eq!(json!(lab)["room"], "typical");
        lab.set_room(RoomKind::Harsh);
        assert_eq!((lab.flaws().time_constant, lab.flaws().glare), (Some(Span(0.3, 0.3)), 0.0));
        assert_eq!((lab.flaws().flicker, lab.settings.camera_lag), (0.15, 0.25));
    }

    #[test]
    fn the_ideal_room_serialises_as_in_release_0_1_0() {
        let lab: VirtualLab = toml::from_str("room = 'ideal'").unwrap();
        assert_eq!(json!(lab), json!(Settings::default()));
    }
}
