//! The names that `jostle-shared` exported.

use jostle_shared::{RobotId, VERSION, rounded};

const _: fn() = || {
    let _: &str = VERSION;
    let _: fn(f64, i32) -> f64 = rounded;
};

mod drive {
    use jostle_shared::drive::{Drive, Wheels};
    use jostle_shared::limits::Invalid;
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Wheels: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Wheels { left: _, right: _ }| ();
        let _: fn(Wheels) -> f64 = |value| value.left;
        let _: fn(Wheels) -> f64 = |value| value.right;
        let _: Wheels = Wheels::STOPPED;
        let _: fn(Wheels, bool, bool, bool) -> Wheels = Wheels::rewired;

        assert_implements!(Drive: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Drive {
                     dead_band: _,
                     speed_per_duty: _,
                     wheel_base: _,
                     trim: _,
                     swap: _,
                     invert_left: _,
                     invert_right: _,
                 }| ();
        let _: fn(Drive) -> f64 = |value| value.dead_band;
        let _: fn(Drive) -> f64 = |value| value.speed_per_duty;
        let _: fn(Drive) -> f64 = |value| value.wheel_base;
        let _: fn(Drive) -> f64 = |value| value.trim;
        let _: fn(Drive) -> bool = |value| value.swap;
        let _: fn(Drive) -> bool = |value| value.invert_left;
        let _: fn(Drive) -> bool = |value| value.invert_right;
        let _: fn(&Drive) -> Result<(), Invalid> = Drive::validate;
        let _: fn(&Drive, f64) -> f64 = Drive::duty;
        let _: fn(&Drive, f64, f64) -> Wheels = Drive::wheels;
        let _: fn(&Drive, Wheels) -> (f64, f64) = Drive::velocity;
    };
}

mod geometry {
    use jostle_shared::geometry::{Cone, Pose, Vec2, wrap_angle};
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(f64) -> f64 = wrap_angle;

        assert_implements!(Vec2: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Vec2 { x: _, y: _ }| ();
        let _: fn(Vec2) -> f64 = |value| value.x;
        let _: fn(Vec2) -> f64 = |value| value.y;
        let _: fn(f64, f64) -> Vec2 = Vec2::new;
        let _: fn(f64) -> Vec2 = Vec2::along;
        let _: fn(Vec2, Vec2) -> f64 = Vec2::dot;
        let _: fn(Vec2, Vec2) -> f64 = Vec2::cross;
        let _: fn(Vec2) -> f64 = Vec2::length;
        let _: fn(Vec2, Vec2) -> f64 = Vec2::distance;
        let _: fn(Vec2) -> Vec2 = Vec2::rounded;
        let _: fn(Vec2) -> f64 = Vec2::angle;
        let _: fn(Vec2, f64) -> Vec2 = Vec2::rotated;
        let _: fn(Vec2, Vec2) -> Vec2 = Vec2::in_frame_of;
        let _: fn(Vec2, f64) -> Vec2 = Vec2::nearest_image;
        let _: fn(Vec2) -> bool = Vec2::is_finite;

        assert_implements!(Pose: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Pose { x: _, y: _, heading: _ }| ();
        let _: fn(Pose) -> f64 = |value| value.x;
        let _: fn(Pose) -> f64 = |value| value.y;
        let _: fn(Pose) -> f64 = |value| value.heading;
        let _: fn(Vec2, f64) -> Pose = Pose::new;
        let _: fn(Pose) -> Vec2 = Pose::position;
        let _: fn(Pose, f64, f64) -> Pose = Pose::advanced;

        assert_implements!(Cone: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Cone { radius: _, angle: _ }| ();
        let _: fn(Cone) -> f64 = |value| value.radius;
        let _: fn(Cone) -> f64 = |value| value.angle;
        let _: fn(Cone, f64, Vec2) -> bool = Cone::contains;
        let _: fn(Cone, Pose, Vec<Vec2>) -> bool = Cone::is_occupied;
    };
}

mod lens {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::lens::{Distortion, Lens};
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Lens: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Lens { fx: _, fy: _, cx: _, cy: _, distortion: _ }| ();
        let _: fn(Lens) -> f64 = |value| value.fx;
        let _: fn(Lens) -> f64 = |value| value.fy;
        let _: fn(Lens) -> f64 = |value| value.cx;
        let _: fn(Lens) -> f64 = |value| value.cy;
        let _: fn(Lens) -> Distortion = |value| value.distortion;
        let _: fn(f64, usize, usize) -> Lens = Lens::ideal;
        let _: fn(&Lens, Vec2) -> Vec2 = Lens::pixel;
        let _: fn(&Lens, Vec2) -> Vec2 = Lens::ray;

        assert_implements!(Distortion: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |value: Distortion| match value {
            Distortion::Pinhole(_) | Distortion::Fisheye(_) => (),
        };
        let _: fn([f64; 8]) -> Distortion = Distortion::Pinhole;
        let _: fn([f64; 4]) -> Distortion = Distortion::Fisheye;
    };
}

mod limits {
    use jostle_shared::limits::{Invalid, plain_name, positive, require, within};
    use std::error::Error;
    use std::fmt::{Debug, Display};

    const _: fn() = || {
        let _: fn(&str, f64, f64, f64) -> Result<(), Invalid> = within;
        let _: fn(&str, f64, f64) -> Result<(), Invalid> = positive;
        let _: fn(bool, fn() -> String) -> Result<(), Invalid> = require;
        let _: fn(&str, &str) -> Result<(), Invalid> = plain_name;

        assert_implements!(Invalid: Clone, Debug, PartialEq, Display, Error);
        let _: fn(String) -> Invalid = Invalid;
    };
}

mod nearby {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::nearby::{Nearby, Neighbour};
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Nearby: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(Nearby) -> Vec<Neighbour> = |value| value.neighbours;
        let _: fn(Nearby) -> Vec<Vec2> = |value| value.walls;
        let _: fn(&Nearby, f64) -> Nearby = Nearby::after_turning;
        let _: fn(&Nearby) -> Nearby = Nearby::rounded;
        let _: fn(&Nearby) -> bool = Nearby::is_plausible;

        assert_implements!(Neighbour: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Neighbour { position: _, velocity: _ }| ();
        let _: fn(Neighbour) -> Vec2 = |value| value.position;
        let _: fn(Neighbour) -> Vec2 = |value| value.velocity;
    };
}

mod protocol {
    use jostle_shared::RobotId;
    use jostle_shared::drive::{Drive, Wheels};
    use jostle_shared::geometry::{Cone, Pose, Vec2};
    use jostle_shared::limits::Invalid;
    use jostle_shared::nearby::Nearby;
    use jostle_shared::protocol::{
        ALL_STATUS_TOPICS, BEACON_TOPIC, Beacon, BeaconNotes, Body, Brief, COORDINATOR_USER, Docket, Echo, HEARTBEAT,
        HoldSpeed, Holding, LEASE, LEASE_FROM_SENDING, MAX_MESSAGE_BYTES, MAX_ROUND_TRIP, MOST_LISTED_PIECES, Misread,
        Mode, Motion, Observation, ObservationNotes, Order, PROTOCOL_VERSION, Parcel, Piece, Response, Status,
        StatusNotes, Unreadable, decode, encode, encode_observation, encode_with, observation_topic, read, read_status,
        robot_user, status_topic,
    };
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use serde_json::Value;
    use std::error::Error;
    use std::fmt::{Debug, Display};

    const _: fn() = || {
        let _: usize = MAX_MESSAGE_BYTES;
        let _: u32 = PROTOCOL_VERSION;
        let _: fn(&[u8]) -> Result<Value, Unreadable> = decode;
        let _: fn(&Value) -> Vec<u8> = encode;
        let _: fn(&Observation, &ObservationNotes) -> Vec<u8> = encode_observation;
        let _: fn(&Value, &Value) -> Vec<u8> = encode_with;
        let _: fn(&[u8]) -> Result<Value, Misread> = read;
        let _: fn(&[u8]) -> Result<(Status, StatusNotes), Misread> = read_status;
        let _: f64 = LEASE;
        let _: f64 = LEASE_FROM_SENDING;
        let _: f64 = MAX_ROUND_TRIP;
        let _: f64 = HEARTBEAT;
        let _: usize = MOST_LISTED_PIECES;
        let _: &str = BEACON_TOPIC;
        let _: &str = ALL_STATUS_TOPICS;
        let _: &str = COORDINATOR_USER;
        let _: fn(RobotId) -> String = robot_user;
        let _: fn(RobotId) -> String = observation_topic;
        let _: fn(RobotId) -> String = status_topic;

        assert_implements!(Misread: Clone, Debug, PartialEq, Eq, Display, Error);
        let _: fn(Misread) -> Unreadable = |value| value.kind;

        assert_implements!(Unreadable: Clone, Copy, Debug, PartialEq, Eq, Display, Error);
        let _ = |value: Unreadable| match value {
            Unreadable::Oversized | Unreadable::Garbled | Unreadable::Version(_) => (),
        };
        let _: fn(u32) -> Unreadable = Unreadable::Version;

        assert_implements!(Beacon: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Beacon { v: _, name: _, active: _ }| ();
        let _: fn(Beacon) -> u32 = |value| value.v;
        let _: fn(Beacon) -> String = |value| value.name;
        let _: fn(Beacon) -> bool = |value| value.active;

        assert_implements!(Brief: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Brief { controller: _, sigma: _, seed: _, cone: _, motion: _, drive: _ }| ();
        let _: fn(Brief) -> String = |value| value.controller;
        let _: fn(Brief) -> f64 = |value| value.sigma;
        let _: fn(Brief) -> u64 = |value| value.seed;
        let _: fn(Brief) -> Cone = |value| value.cone;
        let _: fn(Brief) -> Motion = |value| value.motion;
        let _: fn(Brief) -> Drive = |value| value.drive;
        let _: fn(&Brief) -> Result<(), Invalid> = Brief::validate;

        assert_implements!(Echo: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Echo { boot: _, clock: _, held: _ }| ();
        let _: fn(Echo) -> u32 = |value| value.boot;
        let _: fn(Echo) -> f64 = |value| value.clock;
        let _: fn(Echo) -> f64 = |value| value.held;

        assert_implements!(Mode: Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, DeserializeOwned);
        let _ = |value: Mode| match value {
            Mode::Idle
            | Mode::Holding
            | Mode::Turning
            | Mode::Driving
            | Mode::Blocked
            | Mode::Shaking
            | Mode::Stuck => (),
        };
        let _: fn(Mode) -> &'static str = Mode::name;
        let _: fn(&str) -> Option<Mode> = Mode::from_name;

        assert_implements!(Motion: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Motion { speed: _, turn_speed: _, step_time: _, shake_boost: _ }| ();
        let _: fn(Motion) -> f64 = |value| value.speed;
        let _: fn(Motion) -> f64 = |value| value.turn_speed;
        let _: fn(Motion) -> f64 = |value| value.step_time;
        let _: fn(Motion) -> f64 = |value| value.shake_boost;
        let _: fn(&Motion) -> Result<(), Invalid> = Motion::validate;

        assert_implements!(Observation: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Observation {
                     v: _,
                     robot: _,
                     trial: _,
                     seq: _,
                     echo: _,
                     lag: _,
                     order: _,
                     pose: _,
                     goal: _,
                     goal_number: _,
                     blocked: _,
                     stalled: _,
                     flash: _,
                     brief: _,
                 }| ();
        let _: fn(Observation) -> u32 = |value| value.v;
        let _: fn(Observation) -> RobotId = |value| value.robot;
        let _: fn(Observation) -> String = |value| value.trial;
        let _: fn(Observation) -> u64 = |value| value.seq;
        let _: fn(Observation) -> Echo = |value| value.echo;
        let _: fn(Observation) -> f64 = |value| value.lag;
        let _: fn(Observation) -> Order = |value| value.order;
        let _: fn(Observation) -> Pose = |value| value.pose;
        let _: fn(Observation) -> Vec2 = |value| value.goal;
        let _: fn(Observation) -> u32 = |value| value.goal_number;
        let _: fn(Observation) -> bool = |value| value.blocked;
        let _: fn(Observation) -> bool = |value| value.stalled;
        let _: fn(Observation) -> bool = |value| value.flash;
        let _: fn(Observation) -> Option<Brief> = |value| value.brief;

        assert_implements!(Order: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |value: Order| match value {
            Order::Hold | Order::Navigate | Order::Approach | Order::Face(_) | Order::Wheels(_) => (),
        };
        let _: fn(f64) -> Order = Order::Face;
        let _: fn(Wheels) -> Order = Order::Wheels;

        assert_implements!(Status: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Status {
                     v: _,
                     robot: _,
                     boot: _,
                     clock: _,
                     trial: _,
                     seq: _,
                     handled: _,
                     mode: _,
                     wheels: _,
                     step: _,
                     travel_angle: _,
                     battery: _,
                     dropped: _,
                     version: _,
                 }| ();
        let _: fn(Status) -> u32 = |value| value.v;
        let _: fn(Status) -> RobotId = |value| value.robot;
        let _: fn(Status) -> u32 = |value| value.boot;
        let _: fn(Status) -> f64 = |value| value.clock;
        let _: fn(Status) -> String = |value| value.trial;
        let _: fn(Status) -> u64 = |value| value.seq;
        let _: fn(Status) -> u64 = |value| value.handled;
        let _: fn(Status) -> Mode = |value| value.mode;
        let _: fn(Status) -> Wheels = |value| value.wheels;
        let _: fn(Status) -> u32 = |value| value.step;
        let _: fn(Status) -> f64 = |value| value.travel_angle;
        let _: fn(Status) -> Option<f64> = |value| value.battery;
        let _: fn(Status) -> u64 = |value| value.dropped;
        let _: fn(Status) -> String = |value| value.version;

        assert_implements!(BeaconNotes: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(BeaconNotes) -> Option<u32> = |value| value.stop;
        let _: fn(BeaconNotes) -> bool = |value| value.shares_stop;

        assert_implements!(Body: Clone, Copy, Debug, PartialEq, Eq, Serialize, DeserializeOwned);
        let _ = |value: Body| match value {
            Body::Real | Body::Virtual => (),
        };

        assert_implements!(HoldSpeed: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |HoldSpeed { learnt: _ }| ();
        let _: fn(HoldSpeed) -> Option<[Response; 2]> = |value| value.learnt;

        assert_implements!(Holding: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Holding { speed: _, turn_rate: _, learnt: _ }| ();
        let _: fn(Holding) -> f64 = |value| value.speed;
        let _: fn(Holding) -> f64 = |value| value.turn_rate;
        let _: fn(Holding) -> Option<[Response; 2]> = |value| value.learnt;

        assert_implements!(ObservationNotes: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(ObservationNotes) -> Option<HoldSpeed> = |value| value.hold_speed;
        let _: fn(ObservationNotes) -> Option<f64> = |value| value.frame_time;
        let _: fn(ObservationNotes) -> bool = |value| value.predicted;
        let _: fn(ObservationNotes) -> Option<Nearby> = |value| value.nearby;
        let _: fn(ObservationNotes) -> Option<Docket> = |value| value.policy;
        let _: fn(ObservationNotes) -> Option<Piece> = |value| value.piece;

        assert_implements!(Response: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Response { dead_band: _, gain: _, time_constant: _ }| ();
        let _: fn(Response) -> f64 = |value| value.dead_band;
        let _: fn(Response) -> f64 = |value| value.gain;
        let _: fn(Response) -> f64 = |value| value.time_constant;
        let _: fn(&Response, f64) -> f64 = Response::duty_for;
        let _: fn(&Response) -> bool = Response::is_plausible;

        assert_implements!(StatusNotes: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(StatusNotes) -> Option<Body> = |value| value.body;
        let _: fn(StatusNotes) -> Option<String> = |value| value.refusal;
        let _: fn(StatusNotes) -> Option<Holding> = |value| value.holding;
        let _: fn(StatusNotes) -> Option<Vec<usize>> = |value| value.missing_pieces;

        assert_implements!(Docket: Clone, Debug, PartialEq, Eq, Serialize, DeserializeOwned);
        let _ = |Docket { sha256: _, bytes: _ }| ();
        let _: fn(Docket) -> String = |value| value.sha256;
        let _: fn(Docket) -> usize = |value| value.bytes;
        let _: fn(&Docket) -> usize = Docket::pieces;

        assert_implements!(Parcel: Debug);
        let _: fn(&Docket, usize) -> Result<Parcel, Invalid> = Parcel::new;
        let _: fn(&mut Parcel, &Piece) = Parcel::add;
        let _: fn(&'static Parcel) -> _ = Parcel::missing;
        let _: fn(&Parcel) -> Option<&[u8]> = Parcel::whole;

        assert_implements!(Piece: Clone, Debug, PartialEq, Eq, Serialize, DeserializeOwned);
        let _ = |Piece { number: _, data: _ }| ();
        let _: fn(Piece) -> usize = |value| value.number;
        let _: fn(Piece) -> String = |value| value.data;
        let _: fn(&[u8], usize) -> Option<Piece> = Piece::of;
        let _: fn(&'static [u8]) -> _ = Piece::all_of;
    };
}

mod sight {
    use jostle_shared::RobotId;
    use jostle_shared::geometry::Pose;
    use jostle_shared::sight::{LaidOut, Rendition, SceneFlaw, Sighting};
    use std::fmt::{Debug, Display};

    const _: fn() = || {
        assert_implements!(Sighting: Clone, Copy, Debug);
        let _ = |Sighting { marker: _, pose: _, trusted: _ }| ();
        let _: fn(Sighting) -> RobotId = |value| value.marker;
        let _: fn(Sighting) -> Pose = |value| value.pose;
        let _: fn(Sighting) -> bool = |value| value.trusted;

        assert_implements!(SceneFlaw: Clone, Debug, PartialEq, Display);
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::DuplicateMarker(_));
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CornerMissing(_));
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CornerHidden(_));
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CornerMoved(_));
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::LoneCornerMoved(_));
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CornersOutOfOrder(_));
        let _ = |value: SceneFlaw| {
            matches!(value, SceneFlaw::ArenaMisfit { stated: _, measured: _, laid_out: _, is_calibrated: _ })
        };
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CornersRelaid);
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::MarkerMisfit { stated: _, measured: _ });
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::LensFolds);
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::CameraMoved { shift: _ });
        let _ = |value: SceneFlaw| matches!(value, SceneFlaw::Unreadable { fitting: _, rendition: _, markers: _ });
        let _: fn(RobotId) -> SceneFlaw = SceneFlaw::DuplicateMarker;
        let _: fn(RobotId) -> SceneFlaw = SceneFlaw::CornerMissing;
        let _: fn(RobotId) -> SceneFlaw = SceneFlaw::CornerHidden;
        let _: fn(RobotId) -> SceneFlaw = SceneFlaw::CornerMoved;
        let _: fn(RobotId) -> SceneFlaw = SceneFlaw::LoneCornerMoved;
        let _: fn([RobotId; 4]) -> SceneFlaw = SceneFlaw::CornersOutOfOrder;
        let _: fn(&SceneFlaw) -> &'static str = SceneFlaw::kind;
        let _: fn(&SceneFlaw) -> Option<RobotId> = SceneFlaw::marker;
        let _: fn(&SceneFlaw) -> bool = SceneFlaw::falsifies_poses;

        assert_implements!(LaidOut: Clone, Copy, Debug, PartialEq);
        let _ = |value: LaidOut| match value {
            LaidOut::Scaled { corner_size: _ } | LaidOut::Stretched | LaidOut::Askew { sides: _, diagonals: _ } => (),
        };

        assert_implements!(Rendition: Clone, Copy, Debug, PartialEq);
        let _ = |value: Rendition| match value {
            Rendition::AsPrinted | Rendition::Mirrored | Rendition::Inverted => (),
        };
    };
}

mod size {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::size::Size;
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::{Debug, Display};
    use std::str::FromStr;

    const _: fn() = || {
        assert_implements!(Size: Clone, Copy, Debug, PartialEq, Display, FromStr, Serialize, DeserializeOwned);
        let _ = |Size { width: _, height: _ }| ();
        let _: fn(Size) -> f64 = |value| value.width;
        let _: fn(Size) -> f64 = |value| value.height;
        let _: fn(f64, f64) -> Size = Size::new;
        let _: fn(Size) -> bool = Size::is_square;
        let _: fn(Size) -> f64 = Size::shorter;
        let _: fn(Size) -> f64 = Size::longer;
        let _: fn(Size) -> Vec2 = Size::middle;
        let _: fn(Size) -> [Vec2; 4] = Size::corners;
        let _: fn(Size, Vec2) -> Vec2 = Size::nearest_image;
        let _: fn(Size, Vec2) -> f64 = Size::depth_outside;
    };
}

mod sketch {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::sketch::Sketch;
    use serde::Serialize;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Sketch: Clone, Debug, Default, Serialize);
        let _: fn(Sketch) -> String = |value| value.name;
        let _: fn(Sketch) -> Vec<Vec<Vec2>> = |value| value.walls;
        let _: fn(Sketch) -> Vec<Vec<Vec2>> = |value| value.obstacles;
        let _: fn(Sketch) -> Vec<Vec<Vec2>> = |value| value.regions;
        let _: fn(Sketch) -> Vec<Vec<Vec2>> = |value| value.lines;
        let _: fn(Sketch) -> Vec<String> = |value| value.line_names;
        let _: fn(Sketch) -> Vec<(String, Vec2)> = |value| value.region_names;
    };
}

mod text {
    use jostle_shared::limits::Invalid;
    use jostle_shared::text::{
        MAX_SETTINGS_BYTES, any_case, check_version, decode, encoding_of, parse_toml, printable, read_settings,
        shell_word,
    };
    use serde_json::Value;
    use std::fs::File;

    const _: fn() = || {
        let _: u64 = MAX_SETTINGS_BYTES;
        let _: fn(&[u8]) -> &'static _ = encoding_of;
        let _: fn(&[u8]) -> String = decode;
        let _: fn(&[u8]) -> Result<Value, Invalid> = parse_toml;
        let _: fn(File) -> std::io::Result<Vec<u8>> = read_settings;
        let _: fn(u32, u32) -> Result<(), Invalid> = check_version;
        let _: fn(&str, usize) -> String = printable;
        let _: fn(&str) -> String = shell_word;
    };
}
