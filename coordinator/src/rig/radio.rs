//! The thread that keeps the MQTT connection, and turns messages into inputs.

use crate::inbox::Inbox;
use crate::virtual_room::LiveRoom;
use anyhow::{Result, bail};
use jostle_lab_core::{Input, Seat};
use jostle_link::{BrokerAddress, Failure, Link, LinkEvent, Settings};
use jostle_shared::protocol::{self, ALL_STATUS_TOPICS, BEACON_TOPIC, COORDINATOR_USER, Misread};
use std::sync::mpsc;
use std::time::Duration;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Radio {
    pub link: Link,
    pub inbox: Inbox,
    pub room: Option<LiveRoom>,
}

impl Radio {
    /// Returns once the first connection stands. After that it reconnects by itself.
    pub(crate) fn connect(self, address: &BrokerAddress, password: Option<String>, robots: usize) -> Result<()> {
        let settings = Settings {
            address: address.clone(),
            client_id: format!("coordinator-{}-{}", std::process::id(), chrono::Utc::now().timestamp_subsec_nanos()),
            login: password.map(|password| (COORDINATOR_USER.into(), password)),
            subscription: vec![ALL_STATUS_TOPICS.into(), BEACON_TOPIC.into()],
            queue: 3 * robots + 8,
        };
        let (report, first_attempt) = mpsc::sync_channel(1);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        std::thread::spawn(move || {
            runtime.block_on(self.link.maintain(&settings, |event| match event {
                LinkEvent::Up => {
                    self.inbox.put(Input::BrokerUp);
                    report.try_send(Ok(())).ok();
                }
                LinkEvent::Down(failure) => {
                    self.inbox.put(Input::BrokerDown(failure.to_string()));
                    report.try_send(Err(failure)).ok();
                }
                LinkEvent::Message { retained: true, .. } => {
                    self.inbox.put(Input::Dropped("it was retained by the broker".into()));
                }
                LinkEvent::Message { topic, payload, .. } => {
                    self.inbox
                        .put(self.read(topic, payload).unwrap_or_else(|misread| Input::Dropped(misread.to_string())));
                }
            }))
        });
        match first_attempt.recv_timeout(CONNECT_TIMEOUT) {
            Ok(Ok(())) => Ok(()),
            Ok(Err(Failure::Login)) => {
                let remedy = format!("set broker.passwords, or JOSTLE_MQTT_PASSWORD for user {COORDINATOR_USER}");
                bail!("the broker {address} refused the login; {remedy}")
            }
            Ok(Err(why)) => bail!("cannot reach the broker {address}: {why}; start Mosquitto, or correct the address"),
            Err(_) => bail!("the broker {address} does not answer; start Mosquitto, or correct the address"),
        }
    }

    fn read(&self, topic: &str, payload: &[u8]) -> Result<Input, Misread> {
        let arrived = self.inbox.now();
        if topic == BEACON_TOPIC {
            return Ok(Input::Beacon { arrived, beacon: protocol::read(payload)?, notes: protocol::read(payload)? });
        }
        let (status, notes) = protocol::read_status(payload)?;
        if protocol::status_topic(status.robot) != topic {
            return Ok(Input::Dropped("it names another robot than its topic".into()));
        }
        let seat = self.room.as_ref().map_or(Seat::Real, |room| room.seat(status.robot));
        Ok(Input::Status { arrived, status, notes: Box::new(notes), seat })
    }
}
