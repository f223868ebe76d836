//! The names that `jostle-virtual-lab` exported.

use jostle_lab_core::Input;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::lens::Lens;
use jostle_shared::limits::Invalid;
use jostle_shared::protocol::{Observation, ObservationNotes};
use jostle_shared::size::Size;
use jostle_virtual_lab::{
    Agent, Camera, FastRig, Flaws, Leftover, MarkerPattern, MovingMarker, Network, Optics, Quirk, Renderer, Room,
    RoomKind, Scene, Scenery, Settings, Span, Wifi,
};
use robot_agent::Pilot;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fmt::Debug;

const _: fn() = || {
    assert_implements!(Camera: Clone, Debug);
    let _: fn(Camera) -> usize = |value| value.width;
    let _: fn(Camera) -> usize = |value| value.height;
    let _: fn(Camera) -> Lens = |value| value.lens;
    let _: fn(&Settings, Size, usize, usize) -> Camera = Camera::new;
    let _: fn(Camera, f64) -> Camera = Camera::nudged;
    let _: fn(&Camera, Vec2, f64) -> Vec2 = Camera::pixel;

    assert_implements!(Flaws: Clone, Debug, Default, PartialEq, Serialize);
    let _: fn(Flaws) -> Option<Span> = |value| value.motor_gain;
    let _: fn(Flaws) -> Option<Span> = |value| value.dead_band;
    let _: fn(Flaws) -> Span = |value| value.start_duty;
    let _: fn(Flaws) -> Option<Span> = |value| value.time_constant;
    let _: fn(Flaws) -> bool = |value| value.rising_dead_band;
    let _: fn(Flaws) -> bool = |value| value.gauge_saturates;
    let _: fn(Flaws) -> f64 = |value| value.link_stalls;
    let _: fn(Flaws) -> f64 = |value| value.loss_bursts;
    let _: fn(Flaws) -> f64 = |value| value.scans;
    let _: fn(Flaws) -> f64 = |value| value.fleet_loss_bursts;
    let _: fn(Flaws) -> bool = |value| value.motion_blur;
    let _: fn(Flaws) -> f64 = |value| value.rolling_shutter;
    let _: fn(Flaws) -> f64 = |value| value.uneven_light;
    let _: fn(Flaws) -> f64 = |value| value.flicker;
    let _: fn(Flaws) -> f64 = |value| value.glare;
    let _: fn(Flaws) -> bool = |value| value.no_timestamps;
    let _: fn(&Flaws) -> Result<(), Invalid> = Flaws::validate;
    let _: fn(&Flaws) -> bool = Flaws::has_radio_flaws;

    assert_implements!(RoomKind: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
    let _ = |value: RoomKind| match value {
        RoomKind::Ideal | RoomKind::Typical | RoomKind::Harsh => (),
    };
    let _: fn(RoomKind) -> Flaws = RoomKind::flaws;
    let _: fn(RoomKind) -> f64 = RoomKind::camera_lag;

    assert_implements!(Span: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
    let _: fn(f64, f64) -> Span = Span;

    let _: fn(Agent) -> Pilot = |value| value.pilot;
    let _: fn(Agent) -> f64 = |value| value.clock_offset;

    assert_implements!(MovingMarker: Clone, Copy, Debug);
    let _: fn(MovingMarker) -> RobotId = |value| value.id;
    let _: fn(MovingMarker) -> Pose = |value| value.pose;
    let _: fn(MovingMarker) -> Vec2 = |value| value.velocity;
    let _: fn(MovingMarker) -> f64 = |value| value.turn_rate;

    assert_implements!(Optics: Clone, Debug);
    let _: fn(&Flaws, f64) -> Optics = Optics::new;

    assert_implements!(MarkerPattern: Clone, Debug);
    let _ = |MarkerPattern { side: _, cells: _ }| ();
    let _: fn(MarkerPattern) -> usize = |value| value.side;
    let _: fn(MarkerPattern) -> Vec<bool> = |value| value.cells;

    let _: fn(&mut Renderer, &[MovingMarker], &Optics, f64, &mut Vec<u8>) = Renderer::photograph;
    let _: fn(&Settings, Camera, &Scene, u64) -> Renderer = Renderer::new;
    let _: fn(Size, &Settings, Camera, &Scene, u64) -> Renderer = Renderer::in_arena;
    let _: fn(&mut Renderer, &[(RobotId, Pose)], &mut Vec<u8>) = Renderer::render;

    let _ = |Scene { side: _, corners: _, corner_size: _, robots: _, marker_size: _, marker_height: _ }| ();
    let _: fn(Scene) -> f64 = |value| value.side;
    let _: fn(Scene) -> [MarkerPattern; 4] = |value| value.corners;
    let _: fn(Scene) -> f64 = |value| value.corner_size;
    let _: fn(Scene) -> BTreeMap<RobotId, MarkerPattern> = |value| value.robots;
    let _: fn(Scene) -> f64 = |value| value.marker_size;
    let _: fn(Scene) -> f64 = |value| value.marker_height;

    let _: fn(FastRig) -> Room = |value| value.room;
    let _: fn(Scenery, Room, u64) -> FastRig = FastRig::new;
    let _: fn(FastRig, Box<dyn Network>) -> FastRig = FastRig::with_network;
    let _: fn(&FastRig) -> f64 = FastRig::now;
    let _: fn(&mut FastRig) -> Input = FastRig::next_input;
    let _: fn(&mut FastRig, Observation, ObservationNotes) = FastRig::send;

    assert_implements!(Scenery: Clone, Debug);
    let _ = |Scenery { settings: _, flaws: _, arena: _, frame_time: _, shutter: _, assumed_lag: _ }| ();
    let _: fn(Scenery) -> Settings = |value| value.settings;
    let _: fn(Scenery) -> Flaws = |value| value.flaws;
    let _: fn(Scenery) -> Size = |value| value.arena;
    let _: fn(Scenery) -> f64 = |value| value.frame_time;
    let _: fn(Scenery) -> f64 = |value| value.shutter;
    let _: fn(Scenery) -> f64 = |value| value.assumed_lag;

    assert_implements!(Leftover: Clone, Copy, Debug, Serialize, DeserializeOwned);
    let _ = |Leftover { id: _, pose: _, charge: _ }| ();
    let _: fn(Leftover) -> RobotId = |value| value.id;
    let _: fn(Leftover) -> Pose = |value| value.pose;
    let _: fn(Leftover) -> f64 = |value| value.charge;

    let _: fn(&Settings, Size, Vec<(RobotId, Pose)>, u64) -> Room = Room::new;
    let _: fn(&Settings, &Flaws, Size, Vec<(RobotId, Pose)>, u64) -> Room = Room::with_flaws;
    let _: fn(&mut Room, RobotId, Wheels) = Room::set_duties;
    let _: fn(&Room, RobotId) -> Option<f64> = Room::battery;
    let _: fn(&Room, RobotId) -> Option<f64> = Room::true_volts;
    let _: fn(&mut Room, f64) = Room::change_batteries;
    let _: fn(&mut Room, &[RobotId], f64) = Room::change_batteries_also_of;
    let _: fn(&Room) -> Vec<Leftover> = Room::leftovers;
    let _: fn(&mut Room, &[Leftover]) = Room::restore;
    let _: fn(&Room) -> Vec<(RobotId, Pose)> = Room::markers;
    let _: fn(&Room) -> Vec<MovingMarker> = Room::moving_markers;
    let _: fn(&mut Room, f64) = Room::advance_to;

    assert_implements!(Quirk: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
    let _ = |Quirk {
                 robot: _,
                 swap: _,
                 invert_left: _,
                 invert_right: _,
                 marker_angle: _,
                 marker: _,
                 dead_band: _,
                 speed_per_duty: _,
                 imbalance: _,
                 charge: _,
                 starts_stalled: _,
             }| ();
    let _: fn(Quirk) -> RobotId = |value| value.robot;
    let _: fn(Quirk) -> bool = |value| value.swap;
    let _: fn(Quirk) -> bool = |value| value.invert_left;
    let _: fn(Quirk) -> bool = |value| value.invert_right;
    let _: fn(Quirk) -> f64 = |value| value.marker_angle;
    let _: fn(Quirk) -> Option<RobotId> = |value| value.marker;
    let _: fn(Quirk) -> Option<f64> = |value| value.dead_band;
    let _: fn(Quirk) -> Option<f64> = |value| value.speed_per_duty;
    let _: fn(Quirk) -> Option<f64> = |value| value.imbalance;
    let _: fn(Quirk) -> Option<f64> = |value| value.charge;
    let _: fn(Quirk) -> bool = |value| value.starts_stalled;

    assert_implements!(Settings: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
    let _ = |Settings {
                 wall_margin: _,
                 speed_spread: _,
                 stall_rate: _,
                 battery_life: _,
                 tilt: _,
                 distortion: _,
                 blur: _,
                 noise: _,
                 camera_lag: _,
                 link_delay: _,
                 loss: _,
                 quirks: _,
             }| ();
    let _: fn(Settings) -> f64 = |value| value.wall_margin;
    let _: fn(Settings) -> f64 = |value| value.speed_spread;
    let _: fn(Settings) -> f64 = |value| value.stall_rate;
    let _: fn(Settings) -> f64 = |value| value.battery_life;
    let _: fn(Settings) -> f64 = |value| value.tilt;
    let _: fn(Settings) -> f64 = |value| value.distortion;
    let _: fn(Settings) -> f64 = |value| value.blur;
    let _: fn(Settings) -> f64 = |value| value.noise;
    let _: fn(Settings) -> f64 = |value| value.camera_lag;
    let _: fn(Settings) -> f64 = |value| value.link_delay;
    let _: fn(Settings) -> f64 = |value| value.loss;
    let _: fn(Settings) -> Vec<Quirk> = |value| value.quirks;
    let _: fn(&Settings) -> Result<(), Invalid> = Settings::validate;

    let _: fn(&Flaws, usize, RobotId, u64) -> Wifi = Wifi::new;
    let _: fn(&mut Wifi, f64, bool) -> f64 = Wifi::departure;
};
