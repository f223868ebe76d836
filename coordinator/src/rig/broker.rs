//! The embedded MQTT broker.

use crate::config::{Config, Passwords};
use anyhow::{Result, anyhow, ensure};
use jostle_shared::protocol::COORDINATOR_USER;
use mqtt5::broker::auth::{AuthProvider, AuthResult};
use mqtt5::broker::config::{StorageBackend, StorageConfig, TlsConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;

/// The Mosquitto configuration has the same limit.
const MAX_PACKET_BYTES: usize = 65_536;
/// Enough for the statuses that the largest fleet sends in a few frames.
const MAX_QUEUED_MESSAGES: usize = 2048;

/// Where the embedded broker listens.
pub(crate) struct Addresses {
    /// The address for clients in this process. It never uses TLS.
    pub local: SocketAddr,
    /// The URL for agents on this machine.
    pub agent_url: String,
}

/// Starts a broker that runs until the program ends.
pub(crate) fn start(config: &Config, passwords: Option<Passwords>) -> Result<Addresses> {
    let free_local_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    let listen = config.broker.listen.unwrap_or(free_local_port);
    let tls_files = config.broker.certificate.clone().zip(config.broker.key.clone());
    ensure!(
        listen.ip().is_loopback() || passwords.is_some(),
        "the embedded broker needs passwords to listen on {listen}; \
         set broker.passwords and run `coordinator passwords`"
    );
    let mut config = BrokerConfig::default()
        .with_bind_address(listen)
        .with_max_packet_size(MAX_PACKET_BYTES)
        .with_client_channel_capacity(MAX_QUEUED_MESSAGES)
        .with_storage(StorageConfig::new().with_backend(StorageBackend::Memory))
        .with_sys_topics_enabled(false);
    if let Some((certificate, key)) = tls_files {
        // The library's own errors do not name the file.
        crate::server_certificate::load(&certificate, &key)?;
        let tls = TlsConfig::new(certificate, key).with_bind_address(listen);
        config = config.with_bind_address(free_local_port).with_tls(tls);
    }
    let runtime = crate::threads::single_thread_runtime()?;
    let listen_error = |error: &dyn std::fmt::Display| {
        anyhow!("the embedded broker cannot listen on {listen}: {error}; change broker.listen")
    };
    // The library's own message does not say that the port is in use.
    drop(std::net::TcpListener::bind(listen).map_err(|error| listen_error(&error))?);
    let mut broker = runtime.block_on(MqttBroker::with_config(config)).map_err(|error| listen_error(&error))?;
    if let Some(passwords) = passwords {
        broker = broker.with_auth_provider(Arc::new(AccessControl(passwords)));
    }
    let local = on_this_machine(broker.local_addr().ok_or_else(|| listen_error(&"it has no address"))?);
    let tls_url = broker.tls_local_addr().map(|address| format!("mqtts://{}", on_this_machine(address)));
    std::thread::spawn(move || {
        if let Err(error) = runtime.block_on(broker.run()) {
            tracing::error!("the embedded broker has stopped: {error}");
        }
    });
    Ok(Addresses { local, agent_url: tls_url.unwrap_or(format!("mqtt://{local}")) })
}

fn on_this_machine(address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() { (Ipv4Addr::LOCALHOST, address.port()).into() } else { address }
}

/// Authenticates clients, and applies the same topic rules as `deploy/mosquitto/jostle.acl`.
struct AccessControl(Passwords);

type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

fn is_allowed<'a>(user: Option<&str>, topic: &str, robot_subtopic: &str) -> BoxFuture<'a, bool> {
    Box::pin(std::future::ready(match (user, topic.strip_prefix("jostle/")) {
        (Some(COORDINATOR_USER), Some(_)) => true,
        (Some(user), Some(rest)) => rest.split_once('/') == Some((user, robot_subtopic)),
        _ => false,
    }))
}

impl AuthProvider for AccessControl {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        _: SocketAddr,
    ) -> BoxFuture<'a, mqtt5::Result<AuthResult>> {
        let password = connect.password.as_deref().unwrap_or_default();
        let has_password =
            |user: &&str| self.0.for_user(user).is_some_and(|secret| Passwords::constant_time_eq(&secret, password));
        let user = connect.username.as_deref().filter(has_password);
        let result = user.map_or(AuthResult::fail(ReasonCode::NotAuthorized), AuthResult::success_with_user);
        Box::pin(std::future::ready(Ok(result)))
    }

    fn authorize_publish<'a>(&'a self, _: &str, user: Option<&'a str>, topic: &'a str) -> BoxFuture<'a, bool> {
        is_allowed(user, topic, "status")
    }

    fn authorize_subscribe<'a>(&'a self, _: &str, user: Option<&'a str>, filter: &'a str) -> BoxFuture<'a, bool> {
        is_allowed(user, filter, "observation")
    }
}
