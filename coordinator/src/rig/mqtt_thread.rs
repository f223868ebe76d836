//! The thread that keeps the MQTT connection, and turns messages into inputs.

use crate::inbox::Inbox;
use crate::virtual_room::LiveRoom;
use anyhow::{Result, bail};
use jostle_lab_core::{Input, MotorPortState};
use jostle_link::{Broker, ConnectionError, Event, Link, Settings};
use jostle_shared::messages::{Beacon, Status};
use jostle_shared::protocol::{self, ALL_STATUS_TOPICS, BEACON_TOPIC, COORDINATOR_USER, DecodeError};
use std::sync::mpsc;
use std::time::Duration;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct MqttThread {
    pub link: Link,
    pub inbox: Inbox,
    pub room: Option<LiveRoom>,
    pub has_physics_engine: bool,
}

impl MqttThread {
    /// Returns once the first connection is up. After that the thread reconnects by itself.
    pub(crate) fn connect(self, broker: &Broker, password: Option<String>, robot_count: usize) -> Result<()> {
        let settings = Settings {
            address: broker.address().clone(),
            client_id: format!("coordinator-{}-{}", std::process::id(), chrono::Utc::now().timestamp_subsec_nanos()),
            login: password.map(|password| (COORDINATOR_USER.into(), password)),
            subscription: vec![ALL_STATUS_TOPICS.into(), BEACON_TOPIC.into()],
            queue: 3 * robot_count + 8,
        };
        let (attempt_sender, first_attempt) = mpsc::sync_channel(1);
        let runtime = crate::threads::single_thread_runtime()?;
        let own_broker = broker.clone();
        std::thread::spawn(move || {
            let broker = own_broker;
            let mut has_connected = false;
            let mut last_error = None;
            runtime.block_on(self.link.run(&settings, |event| match event {
                Event::Up => {
                    tracing::debug!("connected to the broker {broker}");
                    has_connected = true;
                    last_error = None;
                    self.inbox.put(Input::BrokerUp);
                    attempt_sender.try_send(Ok(())).ok();
                }
                Event::Down(error) => {
                    self.inbox.put(Input::BrokerDown(error.to_string()));
                    if has_connected && last_error.as_ref() != Some(&error) {
                        log_reconnect_failure(&broker, &error);
                    }
                    last_error = Some(error.clone());
                    attempt_sender.try_send(Err(error)).ok();
                }
                Event::Message { topic, payload, retained } => self.handle_message(topic, payload, retained),
                _ => {}
            }))
        });
        match first_attempt.recv_timeout(CONNECT_TIMEOUT) {
            Ok(Ok(())) => Ok(()),
            Ok(Err(error)) => bail!(error_with_remedy(broker, &error)),
            Err(_) => bail!("the broker {broker} does not answer; start Mosquitto, or correct the address"),
        }
    }

    fn handle_message(&self, topic: &str, payload: &[u8], retained: bool) {
        let input = if retained {
            Input::Dropped("the message was retained by the broker".into())
        } else {
            self.decode(topic, payload).unwrap_or_else(|error| Input::Dropped(error.to_string()))
        };
        if let Input::Dropped(reason) = &input {
            tracing::debug!("refused a message of {} bytes on {topic:?}: {reason}", payload.len());
        }
        self.inbox.put(input);
    }

    fn decode(&self, topic: &str, payload: &[u8]) -> Result<Input, DecodeError> {
        let arrived = self.inbox.now();
        if topic == BEACON_TOPIC {
            return Ok(Input::Beacon { arrived, beacon: Beacon::decode(payload)? });
        }
        let status = Box::new(Status::decode(payload)?);
        if protocol::status_topic(status.robot) != topic {
            return Ok(Input::Dropped("the message and its topic name different robots".into()));
        }
        let motor_port = match &self.room {
            Some(room) => room.port_state(status.robot),
            None if self.has_physics_engine => MotorPortState::PhysicsEngine,
            None => MotorPortState::RealLab,
        };
        Ok(Input::Status { arrived, status, motor_port })
    }
}

/// The lab reports the outage itself. A refusal also gets a warning, because it lasts until the operator acts.
fn log_reconnect_failure(broker: &Broker, error: &ConnectionError) {
    match error {
        ConnectionError::LoginRefused
        | ConnectionError::SubscriptionRefused { .. }
        | ConnectionError::Certificate(_) => {
            tracing::warn!("{}", error_with_remedy(broker, error));
        }
        _ => tracing::debug!("reconnecting to the broker {broker}: {error}"),
    }
}

fn error_with_remedy(broker: &Broker, error: &ConnectionError) -> String {
    match error {
        ConnectionError::LoginRefused => format!(
            "the broker {broker} refused the login; \
             set broker.passwords, or JOSTLE_MQTT_PASSWORD for user {COORDINATOR_USER}"
        ),
        ConnectionError::SubscriptionRefused { topics } => format!(
            "the broker {broker} refused the subscription to {}; \
             in the broker's access rules, let user {COORDINATOR_USER} read and write jostle/#",
            topics.join(" and ")
        ),
        ConnectionError::SubscriptionUnanswered { .. } => {
            format!("cannot use the broker {broker}: {error}; check the broker's log")
        }
        ConnectionError::Certificate(_) | ConnectionError::Handshake(_) => {
            format!("cannot use the broker {broker}: {error}")
        }
        _ => format!("cannot reach the broker {broker}: {error}; start Mosquitto, or correct the address"),
    }
}
