//! An MQTT connection that reconnects by itself and never replays old messages.
//!
//! rumqttc sends whatever was queued during an outage once it is back, so every connection gets a new client, and
//! publishing while there is none drops the message.

mod address;

pub use address::BrokerAddress;

use rumqttc::{AsyncClient, ConnectReturnCode, ConnectionError, Event, MqttOptions, NetworkOptions, Packet, QoS};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Far above the protocol's limit: a packet over this costs the connection, while a smaller one is only dropped.
const MAX_PACKET_BYTES: usize = 1 << 20;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_millis(800);

/// How to reach a broker, and what to listen to there.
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

/// What happened on the connection.
#[derive(Debug)]
pub enum LinkEvent<'a> {
    /// Connected and subscribed.
    Up,
    /// A connection or an attempt at one failed.
    Down(Failure),
    Message {
        topic: &'a str,
        payload: &'a [u8],
        retained: bool,
    },
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("it refused the user name or password")]
    Login,
    #[error("{0}")]
    Network(String),
}

/// The sending end. Clones share one connection.
#[derive(Clone, Default)]
pub struct Link {
    client: Arc<Mutex<Option<AsyncClient>>>,
}

impl Link {
    /// Sends at QoS 0 without waiting. Returns false if the message was dropped.
    pub fn publish(&self, topic: &str, payload: Vec<u8>) -> bool {
        let client = self.client.lock().unwrap_or_else(PoisonError::into_inner);
        client.as_ref().is_some_and(|client| client.try_publish(topic, QoS::AtMostOnce, false, payload).is_ok())
    }

    /// Keeps the connection up for as long as this future is polled. `on_event` must not block.
    pub async fn maintain(&self, settings: &Settings, mut on_event: impl FnMut(LinkEvent<'_>)) -> ! {
        // Spreads a fleet's retries without a random source.
        let jitter = Duration::from_millis(settings.client_id.bytes().map(u64::from).sum::<u64>() % 100);
        let mut retry = FIRST_RETRY;
        loop {
            let failure = self.connect_once(settings, &mut on_event).await;
            let was_up = self.replace_client(None).is_some();
            on_event(LinkEvent::Down(failure));
            retry = if was_up { FIRST_RETRY } else { SLOWEST_RETRY.min(retry * 2) };
            tokio::time::sleep(retry + jitter).await;
        }
    }

    async fn connect_once(&self, settings: &Settings, on_event: &mut impl FnMut(LinkEvent<'_>)) -> Failure {
        let mut options = MqttOptions::new(&settings.client_id, &settings.address.host, settings.address.port);
        options.set_keep_alive(Duration::from_secs(2)).set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        if let Some((user, password)) = &settings.login {
            options.set_credentials(user, password);
        }
        let (client, mut events) = AsyncClient::new(options, settings.queue);
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        network.set_connection_timeout(3);
        events.set_network_options(network);
        let filters =
            settings.subscription.iter().map(|topic| rumqttc::SubscribeFilter::new(topic.clone(), QoS::AtMostOnce));
        if let Err(error) = client.try_subscribe_many(filters) {
            return Failure::Network(error.to_string());
        }
        loop {
            match events.poll().await {
                Ok(Event::Incoming(Packet::SubAck(_))) => {
                    self.replace_client(Some(client.clone()));
                    on_event(LinkEvent::Up);
                }
                Ok(Event::Incoming(Packet::Publish(message))) => on_event(LinkEvent::Message {
                    topic: &message.topic,
                    payload: &message.payload,
                    retained: message.retain,
                }),
                Ok(_) => {}
                Err(ConnectionError::ConnectionRefused(
                    ConnectReturnCode::NotAuthorized | ConnectReturnCode::BadUserNamePassword,
                )) => return Failure::Login,
                Err(ConnectionError::Io(error)) => return Failure::Network(error.to_string()),
                Err(error) => return Failure::Network(error.to_string()),
            }
        }
    }

    fn replace_client(&self, client: Option<AsyncClient>) -> Option<AsyncClient> {
        std::mem::replace(&mut self.client.lock().unwrap_or_else(PoisonError::into_inner), client)
    }
}
