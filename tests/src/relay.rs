//! A TCP relay for fault injection. It records, delays, pauses or cuts traffic, or has the kernel drop packets.

use crate::{now, sleep};
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, Weak};

pub struct Relay {
    pub port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    is_paused: AtomicBool,
    cut: AtomicBool,
    /// Seconds that bytes take to reach a client.
    delay: Mutex<f64>,
    clients: Mutex<Vec<Weak<TcpStream>>>,
    /// What clients sent, and when.
    received: Mutex<Vec<(f64, Vec<u8>)>>,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let (listener, state) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(State::default()));
        let (port, shared) = (listener.local_addr().unwrap().port(), state.clone());
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let client = Arc::new(client);
                shared.clients.lock().unwrap().push(Arc::downgrade(&client));
                let server = TcpStream::connect(("127.0.0.1", target)).ok();
                let streams = [(Some(&*client), server.as_ref(), true), (server.as_ref(), Some(&*client), false)];
                for (from, to, is_client) in streams {
                    let (from, to, state) = (
                        from.map(|from| from.try_clone().unwrap()),
                        to.map(|to| to.try_clone().unwrap()),
                        shared.clone(),
                    );
                    let client_keep_alive = is_client.then(|| client.clone());
                    std::thread::spawn(move || {
                        if let Some(from) = from {
                            state.forward_direction(from, to, is_client);
                        }
                        drop(client_keep_alive);
                    });
                }
            }
        });
        Self { port, state }
    }

    /// While the relay is paused, bytes accumulate. They are delivered afterwards.
    pub fn pause(&self, is_paused: bool) {
        self.state.is_paused.store(is_paused, Ordering::Relaxed);
    }

    /// While cut, connections break.
    pub fn cut(&self, cut: bool) {
        self.state.cut.store(cut, Ordering::Relaxed);
    }

    /// While set, the kernel drops every packet from a client, including acknowledgements, so both ends back off.
    pub fn drop_packets(&self, drops: bool) {
        // Packets arrive with a time to live of 64, so a higher minimum drops them. Unlike a socket filter, this needs
        // no privilege.
        let min_time_to_live: libc::c_int = if drops { 255 } else { 0 };
        let size = size_of_val(&min_time_to_live) as libc::socklen_t;
        for client in self.state.clients.lock().unwrap().iter().filter_map(Weak::upgrade) {
            let value = (&raw const min_time_to_live).cast();
            // SAFETY: `value` must point to `size` readable bytes. It points to the local `min_time_to_live`.
            let result =
                unsafe { libc::setsockopt(client.as_raw_fd(), libc::IPPROTO_IP, libc::IP_MINTTL, value, size) };
            assert_eq!(result, 0, "{}", std::io::Error::last_os_error());
        }
    }

    /// Delays the data sent to clients by this many seconds.
    pub fn delay(&self, seconds: f64) {
        *self.state.delay.lock().unwrap() = seconds;
    }

    /// For a relay on a motor port: the times at which the duties were set, and whether any was non-zero.
    pub fn motor_activity(&self) -> Vec<(f64, bool)> {
        let mut motor_activity = Vec::new();
        for (time, bytes) in self.state.received.lock().unwrap().clone() {
            for line in String::from_utf8_lossy(&bytes).lines().filter(|line| !line.starts_with("jostle")) {
                motor_activity.push((time, line.contains(|c: char| ('1'..='9').contains(&c))));
            }
        }
        motor_activity
    }
}

impl State {
    /// Forwards one direction. A client's data is still recorded when the server is unreachable.
    fn forward_direction(&self, mut from: TcpStream, to: Option<TcpStream>, is_client: bool) {
        from.set_nodelay(true).ok();
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || to.map(|to| deliver(to, &receiver, is_client)));
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            while self.is_paused.load(Ordering::Relaxed) {
                sleep(0.005);
            }
            if self.cut.load(Ordering::Relaxed) {
                from.shutdown(Shutdown::Both).ok();
                break;
            }
            self.received.lock().unwrap().extend(is_client.then(|| (now(), buffer[..count.min(256)].to_vec())));
            let delay = if is_client { 0.0 } else { *self.delay.lock().unwrap() };
            sender.send((now() + delay, buffer[..count].to_vec())).ok();
        }
    }
}

/// Writes each chunk at its due time.
fn deliver(mut to: TcpStream, receiver: &Receiver<(f64, Vec<u8>)>, closes_at_end: bool) {
    for (due, bytes) in receiver {
        sleep((due - now()).max(0.0));
        to.write_all(&bytes).ok();
    }
    if closes_at_end {
        to.shutdown(Shutdown::Both).ok();
    }
}
