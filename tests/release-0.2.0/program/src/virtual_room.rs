//! The virtual room's motor and Wi-Fi faults.

use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Pose;
use jostle_shared::protocol::Order;
use jostle_shared::size::Size;
use jostle_virtual_lab::{Agent, Network, Room, RoomKind, Settings, Span, Wifi};

/// A user's own network, which delays every message by 10 ms.
struct FixedDelay;

impl Network for FixedDelay {
    fn transit(&mut self, _: f64, _: RobotId, _: bool) -> Option<f64> {
        Some(0.01)
    }

    fn visit(&mut self, _: f64, _: RobotId, _: &mut Agent, _: Option<(Order, f64)>) {}
}

pub(crate) fn run() {
    match RoomKind::default() {
        RoomKind::Typical => {}
        RoomKind::Ideal | RoomKind::Harsh => panic!("the default room has changed"),
    }
    assert!(distance_driven(0.1) > 0.05);
    assert_eq!(distance_driven(0.5), 0.0);
    assert_eq!(FixedDelay.transit(0.0, 1, true), Some(0.01));
    send_over_wifi();
}

/// The distance that a robot drives in two seconds at a duty of 0.3.
fn distance_driven(dead_band: f64) -> f64 {
    let mut flaws = RoomKind::Ideal.flaws();
    flaws.dead_band = Some(Span(dead_band, dead_band));
    flaws.validate().unwrap();

    let settings = Settings { stall_rate: 0.0, ..Settings::default() };
    let mut room = Room::with_flaws(&settings, &flaws, Size::new(1.6, 1.0), [(1, Pose::default())], 1);
    room.set_duties(1, Wheels { left: 0.3, right: 0.3 });
    room.advance_to(2.0);
    room.leftovers()[0].pose.position().length()
}

fn send_over_wifi() {
    assert!(RoomKind::Harsh.flaws().has_radio_flaws());

    let mut wifi = Wifi::new(&RoomKind::Ideal.flaws(), 2, 1, 1);
    assert_eq!(wifi.departure(1.0, true), 1.0);
}
