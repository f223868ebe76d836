//! An MQTT connection that reconnects by itself and never replays old messages.
//!
//! After an outage, rumqttc sends everything that was queued meanwhile. To prevent that, every connection gets a new
//! client. A message that is published without a connection is dropped.

#![forbid(unsafe_code)]

mod address;
mod broker;
mod compat;
mod crypto;
mod error;
mod tls;

pub use address::BrokerAddress;
pub use broker::Broker;
#[doc(hidden)]
#[allow(deprecated)]
pub use compat::{Failure, LinkEvent};
#[doc(hidden)]
pub use crypto::crypto_provider;
pub use error::{CertificateProblem, ConnectionError};

use rumqttc::{AsyncClient, ConnectReturnCode, MqttOptions, NetworkOptions, Packet, QoS, SubscribeReasonCode};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use tokio::time::{Instant, timeout_at};

/// A larger packet closes the connection, so this is far above the protocol's limit, which the receiver enforces.
const MAX_PACKET_BYTES: usize = 1 << 20;
const MIN_RETRY_DELAY: Duration = Duration::from_millis(100);
const MAX_RETRY_DELAY: Duration = Duration::from_millis(800);
/// How long a broker that has accepted the login may take to answer the subscription.
const SUBSCRIBE_TIMEOUT: Duration = Duration::from_secs(4);
const CONNECTION_TIMEOUT_SECONDS: u64 = 3;

/// The broker, the login and the topics of a connection.
#[derive(Clone)]
pub struct Settings {
    pub address: BrokerAddress,
    pub client_id: String,
    /// User and password.
    pub login: Option<(String, String)>,
    pub subscription: Vec<String>,
    /// How many outgoing messages may wait for the socket before new ones are dropped.
    pub queue: usize,
}

#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The broker has accepted the login and every subscription.
    Up,
    /// The connection was lost, or an attempt to connect failed.
    Down(ConnectionError),
    Message {
        topic: &'a str,
        payload: &'a [u8],
        retained: bool,
    },
}

/// A handle to the connection. Clones share one connection.
#[derive(Clone, Default)]
pub struct Link {
    client: Arc<Mutex<Option<AsyncClient>>>,
    tls: Option<tls::Client>,
}

impl Link {
    /// A link that uses TLS if `broker` does. The default link uses plain TCP.
    pub fn to(broker: &Broker) -> Self {
        Self { tls: broker.tls.clone(), ..Self::default() }
    }

    /// Sends at QoS 0 without waiting. Returns false if the message was dropped.
    pub fn publish(&self, topic: &str, payload: Vec<u8>) -> bool {
        let client = self.client.lock().unwrap_or_else(PoisonError::into_inner);
        client.as_ref().is_some_and(|client| client.try_publish(topic, QoS::AtMostOnce, false, payload).is_ok())
    }

    /// Keeps the connection up for as long as this future is polled. `on_event` must not block.
    pub async fn run(&self, settings: &Settings, mut on_event: impl FnMut(Event<'_>)) -> ! {
        // Jitter from the client id spreads a fleet's retries without a random source.
        let jitter = Duration::from_millis(settings.client_id.bytes().map(u64::from).sum::<u64>() % 100);
        let mut retry_delay = MIN_RETRY_DELAY;
        loop {
            let error = self.connect_once(settings, &mut on_event).await;
            let was_up = self.replace_client(None).is_some();
            on_event(Event::Down(error));
            retry_delay = if was_up { MIN_RETRY_DELAY } else { MAX_RETRY_DELAY.min(retry_delay * 2) };
            tokio::time::sleep(retry_delay + jitter).await;
        }
    }

    async fn connect_once(&self, settings: &Settings, on_event: &mut impl FnMut(Event<'_>)) -> ConnectionError {
        let mut options = MqttOptions::new(&settings.client_id, &settings.address.host, settings.address.port);
        options.set_keep_alive(Duration::from_secs(2)).set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        if let Some((user, password)) = &settings.login {
            options.set_credentials(user, password);
        }
        if let Some(tls) = &self.tls {
            options.set_transport(tls.transport());
        }
        let (client, mut event_loop) = AsyncClient::new(options, settings.queue);
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        network.set_connection_timeout(CONNECTION_TIMEOUT_SECONDS);
        event_loop.set_network_options(network);
        let filters =
            settings.subscription.iter().map(|topic| rumqttc::SubscribeFilter::new(topic.clone(), QoS::AtMostOnce));
        if let Err(error) = client.try_subscribe_many(filters) {
            return ConnectionError::Network(error.to_string());
        }
        let mut suback_deadline = None;
        loop {
            let polled = match suback_deadline {
                Some(deadline) => timeout_at(deadline, event_loop.poll()).await,
                None => Ok(event_loop.poll().await),
            };
            let packet = match polled {
                Ok(Ok(rumqttc::Event::Incoming(packet))) => packet,
                Ok(Ok(rumqttc::Event::Outgoing(_))) => continue,
                Ok(Err(error)) => return convert_error(error),
                Err(_) => return ConnectionError::SubscriptionUnanswered { topics: settings.subscription.clone() },
            };
            match packet {
                Packet::ConnAck(_) => suback_deadline = Some(Instant::now() + SUBSCRIBE_TIMEOUT),
                Packet::SubAck(suback) => {
                    // rumqttc does not check the return codes.
                    let topics = refused_topics(&settings.subscription, &suback.return_codes);
                    if !topics.is_empty() {
                        return ConnectionError::SubscriptionRefused { topics };
                    }
                    suback_deadline = None;
                    self.replace_client(Some(client.clone()));
                    on_event(Event::Up);
                }
                Packet::Publish(message) => on_event(Event::Message {
                    topic: &message.topic,
                    payload: &message.payload,
                    retained: message.retain,
                }),
                _ => {}
            }
        }
    }

    fn replace_client(&self, client: Option<AsyncClient>) -> Option<AsyncClient> {
        std::mem::replace(&mut self.client.lock().unwrap_or_else(PoisonError::into_inner), client)
    }
}

fn convert_error(error: rumqttc::ConnectionError) -> ConnectionError {
    match error {
        rumqttc::ConnectionError::ConnectionRefused(
            ConnectReturnCode::NotAuthorized | ConnectReturnCode::BadUserNamePassword,
        ) => ConnectionError::LoginRefused,
        rumqttc::ConnectionError::Tls(error) => tls::convert_error(&error),
        rumqttc::ConnectionError::Io(error) => ConnectionError::Network(error.to_string()),
        error => ConnectionError::Network(error.to_string()),
    }
}

/// A SUBACK has one return code for each topic, in order. A topic without a code was not granted.
fn refused_topics(topics: &[String], codes: &[SubscribeReasonCode]) -> Vec<String> {
    let is_granted = |index: usize| matches!(codes.get(index), Some(SubscribeReasonCode::Success(_)));
    topics.iter().enumerate().filter(|&(index, _)| !is_granted(index)).map(|(_, topic)| topic.clone()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_success_code_grants_a_topic() {
        let topics = ["granted", "refused", "omitted"].map(String::from);
        let codes = [SubscribeReasonCode::Success(QoS::AtMostOnce), SubscribeReasonCode::Failure];
        assert_eq!(refused_topics(&topics, &codes), ["refused", "omitted"]);
    }
}
