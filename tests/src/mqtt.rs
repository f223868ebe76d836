//! A plain MQTT client.

use rumqttc::{Client, Event, MqttOptions, Packet, QoS};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub struct Mqtt {
    client: Client,
    messages: Receiver<(String, Vec<u8>)>,
}

impl Mqtt {
    /// `None` if the broker refuses the login. A refused subscription is not reported, since brokers may keep silent.
    pub fn connect(port: u16, login: Option<(&str, &str)>, filter: &str) -> Option<Self> {
        let mut options = MqttOptions::new(format!("test-{}", (crate::now() * 1e6) as u64), "127.0.0.1", port);
        options.set_max_packet_size(1 << 20, 1 << 20);
        login.map(|(user, password)| options.set_credentials(user, password));
        let (client, mut connection) = Client::new(options, 1000);
        let mut network = rumqttc::NetworkOptions::new();
        network.set_tcp_nodelay(true);
        connection.eventloop.set_network_options(network);
        client.subscribe(filter, QoS::AtMostOnce).unwrap();
        connection.iter().map_while(Result::ok).find(|event| matches!(event, Event::Incoming(Packet::SubAck(_))))?;
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                if let Event::Incoming(Packet::Publish(message)) = event {
                    sender.send((message.topic, message.payload.to_vec())).ok();
                }
            }
        });
        Some(Self { client, messages })
    }

    pub fn publish(&self, topic: &str, payload: impl Into<Vec<u8>>, retain: bool) {
        self.client.publish(topic, QoS::AtMostOnce, retain, payload).ok();
    }

    /// Yields topics and payloads, until no message arrives for `seconds`.
    pub fn messages(&self, seconds: f64) -> impl Iterator<Item = (String, Vec<u8>)> {
        std::iter::from_fn(move || self.messages.recv_timeout(Duration::from_secs_f64(seconds)).ok())
    }
}
