//! A listener that serves HTTPS. It also accepts plain HTTP from this machine, so that `coordinator stop` and scripts
//! work whatever the state of the certificate.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

/// The first byte of a TLS handshake. No HTTP method starts with it.
const HANDSHAKE_RECORD: u8 = 0x16;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const REFUSAL: &str = "HTTP/1.1 400 Bad Request\r\ncontent-type: application/json\r\nconnection: close\r\n\r\n\
                       {\"error\":\"this console needs HTTPS; start its address with https://\"}";

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(super) struct HttpsListener {
    listener: TcpListener,
    acceptor: TlsAcceptor,
    /// Handshakes run concurrently, so that a stalled one cannot delay a stop.
    handshakes: JoinSet<Option<(Box<dyn Stream>, SocketAddr)>>,
}

impl HttpsListener {
    pub(super) fn new(listener: TcpListener, config: rustls::ServerConfig) -> Self {
        Self { listener, acceptor: std::sync::Arc::new(config).into(), handshakes: JoinSet::new() }
    }
}

impl axum::serve::Listener for HttpsListener {
    type Io = Box<dyn Stream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (socket, peer) = axum::serve::Listener::accept(&mut self.listener) => {
                    let opening = tokio::time::timeout(HANDSHAKE_TIMEOUT, open(socket, peer, self.acceptor.clone()));
                    self.handshakes.spawn(async move {
                        let stream = opening.await.ok()?;
                        Some((stream.inspect_err(|error| tracing::debug!("refused {peer}: {error}")).ok()?, peer))
                    });
                }
                Some(handshake) = self.handshakes.join_next() => {
                    if let Ok(Some(connection)) = handshake {
                        return connection;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

async fn open(mut socket: TcpStream, peer: SocketAddr, acceptor: TlsAcceptor) -> io::Result<Box<dyn Stream>> {
    socket.set_nodelay(true)?;
    let mut first_byte = [0];
    socket.peek(&mut first_byte).await?;
    if first_byte == [HANDSHAKE_RECORD] {
        return Ok(Box::new(acceptor.accept(socket).await?));
    }
    // A connection between two equal addresses has not left this machine.
    if peer.ip() == socket.local_addr()?.ip() {
        return Ok(Box::new(socket));
    }
    socket.write_all(REFUSAL.as_bytes()).await?;
    socket.shutdown().await?;
    // Closing with unread data would reset the connection, and the client might lose the refusal.
    tokio::io::copy(&mut socket, &mut tokio::io::sink()).await?;
    Err(io::Error::other("it does not use HTTPS"))
}
