//! Messages, the pilot, the agent's loop and the virtual room.

use jostle_link::{BrokerAddress, Failure, Link, LinkEvent};
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::lens::{Distortion, Lens};
use jostle_shared::protocol::{self, Beacon, Brief, Echo, Mode, Motion, Observation, Order, Status, Unreadable};
use jostle_virtual_lab::{Camera, Leftover, MarkerPattern, Quirk, Renderer, Room, Scene, Settings};
use robot_agent::service::{Board, Light, Motors, serve};
use robot_agent::{Pilot, Refusal};

pub(crate) const MOTION: Motion = Motion { speed: 0.1, turn_speed: 1.5, step_time: 1.5, shake_boost: 0.15 };
pub(crate) const DRIVE: Drive = Drive {
    dead_band: 0.18,
    speed_per_duty: 0.8,
    wheel_base: 0.09,
    trim: 0.0,
    swap: false,
    invert_left: false,
    invert_right: false,
};

struct Bench;

impl Motors for Bench {
    fn set(&mut self, _: Wheels) -> std::io::Result<()> {
        Ok(())
    }
}

impl Board for Bench {
    fn show(&mut self, light: Light) {
        match light {
            Light::Off | Light::Blocked | Light::Flash => {}
        }
    }
}

pub(crate) fn run() {
    let wheels = pilot();
    room(wheels);
    link();
}

pub(crate) fn status() -> Status {
    Status {
        v: 1,
        robot: 1,
        boot: 7,
        clock: 1.0,
        trial: "t".into(),
        seq: 1,
        handled: 1,
        mode: Mode::Driving,
        wheels: Wheels { left: 0.305, right: 0.305 },
        step: 1,
        travel_angle: 0.0,
        battery: Some(8.0),
        dropped: 0,
        version: jostle_shared::VERSION.into(),
    }
}

fn pilot() -> Wheels {
    let cone = Cone { radius: 0.2, angle: 2.0 };
    let observation = Observation {
        v: protocol::PROTOCOL_VERSION,
        robot: 1,
        trial: "t".into(),
        seq: 1,
        echo: Echo { boot: 7, clock: 1.0, held: 0.0 },
        lag: 0.0,
        order: Order::Navigate,
        pose: Pose::default(),
        goal: Vec2::new(1.0, 0.0),
        goal_number: 0,
        blocked: false,
        stalled: false,
        flash: false,
        brief: Some(Brief { controller: "constant".into(), sigma: 0.0, seed: 1, cone, motion: MOTION, drive: DRIVE }),
    };
    let mut pilot = Pilot::new(1, 7);
    let taken = pilot.handle_message(1.0, &protocol::encode(&observation), false).unwrap();
    match taken.order {
        Order::Navigate => {}
        Order::Hold | Order::Approach | Order::Face(_) | Order::Wheels(_) => panic!("the order has changed"),
    }
    assert_eq!(pilot.status(1.0, Some(8.0)), status());
    assert_eq!(pilot.lease_end(), Some(1.0 + protocol::LEASE));
    match pilot.handle_message(1.0, b"{", false).unwrap_err() {
        Refusal::Unreadable(Unreadable::Garbled) => {}
        Refusal::Unreadable(Unreadable::Oversized | Unreadable::Version(_))
        | Refusal::Retained
        | Refusal::OtherRobot
        | Refusal::OtherAgent
        | Refusal::Stale
        | Refusal::OtherTrial
        | Refusal::Invalid(_) => panic!("the refusal has changed"),
    }
    match pilot.mode() {
        Mode::Driving => {}
        Mode::Idle | Mode::Holding | Mode::Turning | Mode::Blocked | Mode::Shaking | Mode::Stuck => panic!("it stands"),
    }
    let beacon = Beacon { v: 1, name: "lab".into(), active: true };
    assert_eq!(protocol::decode(&protocol::encode(&beacon)), Ok(beacon));
    pilot.wheels()
}

fn room(wheels: Wheels) {
    let quirk = Quirk {
        robot: 1,
        swap: false,
        invert_left: false,
        invert_right: false,
        marker_angle: 0.0,
        marker: None,
        dead_band: Some(0.18),
        speed_per_duty: Some(0.8),
        imbalance: Some(0.0),
        charge: Some(1.0),
        starts_stalled: false,
    };
    let settings = Settings {
        wall_margin: 0.175,
        speed_spread: 0.08,
        stall_rate: 0.0,
        battery_life: 7200.0,
        tilt: 0.06,
        distortion: -0.08,
        blur: 0.8,
        noise: 2.5,
        camera_lag: 0.04,
        link_delay: 0.004,
        loss: 0.005,
        quirks: vec![quirk],
    };
    let mut room = Room::new(&settings, 1.2, [(1, Pose::default())], 1);
    room.set_duties(1, wheels);
    room.advance_to(5.0);
    let Leftover { id: _, pose, charge: _ } = room.leftovers()[0];
    assert!((pose.x - 0.517).abs() < 0.002);

    let camera = Camera::new(&settings, 1.2, 320, 240);
    let Lens { fx: _, fy: _, cx: _, cy: _, distortion } = camera.lens;
    match distortion {
        Distortion::Pinhole(terms) => assert_eq!(terms[0], -0.08),
        Distortion::Fisheye(_) => panic!("the lens has changed"),
    }
    let black = MarkerPattern { side: 6, cells: vec![false; 36] };
    let scene = Scene {
        side: 1.2,
        corners: std::array::from_fn(|_| black.clone()),
        corner_size: 0.08,
        robots: [(1, black)].into(),
        marker_size: 0.06,
        marker_height: 0.05,
    };
    let mut image = Vec::new();
    Renderer::new(&settings, camera, &scene, 1).render(&room.markers(), &mut image);
    assert_eq!(image.len(), 320 * 240);
}

/// The futures are never polled, so nothing connects.
fn link() {
    let address = BrokerAddress { host: "127.0.0.1".into(), port: 1883 };
    let settings = jostle_link::Settings {
        address: address.clone(),
        client_id: "mine".into(),
        login: None,
        subscription: vec![protocol::ALL_STATUS_TOPICS.into()],
        queue: 8,
    };
    let link = Link::default();
    drop(link.maintain(&settings, |event| match event {
        LinkEvent::Up | LinkEvent::Down(Failure::Login | Failure::Network(_)) => {}
        LinkEvent::Message { topic: _, payload: _, retained: _ } => {}
    }));
    assert!(!link.publish(&protocol::status_topic(1), Vec::new()));
    drop(serve(1, address, None, &mut Bench, &mut Bench));
}
