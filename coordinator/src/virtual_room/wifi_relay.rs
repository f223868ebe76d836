//! A TCP relay between one agent and the broker, which delays data as the room's Wi-Fi model dictates.

use jostle_link::{Broker, BrokerAddress};
use jostle_virtual_lab::Wifi;
use std::cell::RefCell;
use std::io;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsConnector;

/// Large enough to read the whole backlog of a Wi-Fi scan at once.
const BUFFER_BYTES: usize = 1 << 17;

/// Returns the broker for the agent to connect to. Call this inside a `LocalSet`. `epoch` is the room's time zero.
pub(super) async fn start(broker: Broker, wifi: Wifi, epoch: Instant) -> io::Result<Broker> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = BrokerAddress { host: Ipv4Addr::LOCALHOST.to_string(), port: listener.local_addr()?.port() };
    tokio::task::spawn_local(async move {
        let wifi = RefCell::new(wifi);
        // An agent has one connection at a time, and reconnects when it fails.
        while let Ok((agent, _)) = listener.accept().await {
            relay(agent, &broker, &wifi, epoch).await.ok();
        }
    });
    Ok(address.into())
}

async fn relay(agent: TcpStream, broker: &Broker, wifi: &RefCell<Wifi>, epoch: Instant) -> io::Result<()> {
    let BrokerAddress { host, port } = broker.address();
    let socket = TcpStream::connect(format!("{host}:{port}")).await?;
    agent.set_nodelay(true)?;
    socket.set_nodelay(true)?;
    // The relay does the handshake, because the broker's certificate does not name the relay's address.
    let Some(tls) = broker.tls_config() else { return exchange(agent, socket, wifi, epoch).await };
    let server_name = host.clone().try_into().map_err(io::Error::other)?;
    exchange(agent, TlsConnector::from(tls).connect(server_name, socket).await?, wifi, epoch).await
}

async fn exchange(
    mut agent: TcpStream,
    broker: impl AsyncRead + AsyncWrite,
    wifi: &RefCell<Wifi>,
    epoch: Instant,
) -> io::Result<()> {
    let (from_agent, to_agent) = agent.split();
    let (from_broker, to_broker) = tokio::io::split(broker);
    let link_delay = |to_robot| {
        let now = epoch.elapsed().as_secs_f64();
        Duration::from_secs_f64(wifi.borrow_mut().departure(now, to_robot) - now)
    };
    tokio::select! {
        result = forward(from_agent, to_broker, || link_delay(false)) => result,
        result = forward(from_broker, to_agent, || link_delay(true)) => result,
    }
}

/// Forwards data with a delay. Data sent during the delay waits in the socket, and then follows in one burst.
async fn forward(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    delay: impl Fn() -> Duration,
) -> io::Result<()> {
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        let count = from.read(&mut buffer).await?;
        if count == 0 {
            return Ok(());
        }
        let delay = delay();
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
        to.write_all(&buffer[..count]).await?;
        to.flush().await?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jostle_virtual_lab::Flaws;

    #[test]
    fn in_real_time_bytes_arrive_whole_and_no_earlier_than_the_model_says() {
        let mut flaws = Flaws::default();
        flaws.link_stalls = 4.0;
        let exchange = async {
            let broker = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
            let address = Broker::new(&broker.local_addr().unwrap().to_string(), None).unwrap();
            let epoch = Instant::now();
            let relay = start(address, Wifi::new(&flaws, 1, 1, 1), epoch).await.unwrap();
            let mut agent = TcpStream::connect((Ipv4Addr::LOCALHOST, relay.address().port)).await.unwrap();
            agent.set_nodelay(true).unwrap();
            let (mut broker, _) = broker.accept().await.unwrap();
            let mut model = Wifi::new(&flaws, 1, 1, 1);
            let mut stalls = 0;
            for byte in 0..60 {
                let sent = epoch.elapsed().as_secs_f64();
                let due = model.departure(sent, false);
                agent.write_u8(byte).await.unwrap();
                assert_eq!(broker.read_u8().await.unwrap(), byte);
                assert!(epoch.elapsed().as_secs_f64() >= due);
                stalls += usize::from(due > sent);
                tokio::time::sleep(Duration::from_millis(30)).await;
            }
            assert!(stalls > 0);
        };
        let runtime = crate::threads::single_thread_runtime().unwrap();
        tokio::task::LocalSet::new().block_on(&runtime, exchange);
    }
}
