//! The rig in real time. The pose thread and the MQTT thread fill its inbox.

use super::interface::{Pace, Rig};
use crate::inbox::{Inbox, InboxItem};
use crate::virtual_room::LiveRoom;
use jostle_lab_core::Input;
use jostle_link::Link;
use jostle_shared::RobotId;
use jostle_shared::messages::{Beacon, Observation};
use jostle_shared::protocol::{self, BEACON_TOPIC};
use std::time::Duration;

const TICK: Duration = Duration::from_millis(25);

pub(crate) struct LiveRig {
    pub inbox: Inbox,
    pub link: Link,
    pub room: Option<LiveRoom>,
}

impl Rig for LiveRig {
    fn now(&self) -> f64 {
        self.inbox.now()
    }

    fn next(&mut self, _: Pace) -> InboxItem {
        self.inbox.take(TICK).unwrap_or(InboxItem::Input(Input::Tick))
    }

    fn send(&mut self, observation: Observation) {
        let topic = protocol::observation_topic(observation.robot);
        self.link.publish(&topic, observation.encode());
    }

    fn announce(&mut self, beacon: &Beacon) {
        self.link.publish(BEACON_TOPIC, beacon.encode());
    }

    fn change_batteries(&mut self, robots: &[RobotId], volts: f64) {
        if let Some(room) = &self.room {
            room.lock_at_current_time().change_batteries_also_of(robots, volts);
        }
    }
}
