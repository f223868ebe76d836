//! A TCP relay that a test can listen in on, hold up, or cut.

use crate::{now, sleep};
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

pub struct Relay {
    pub port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    held: AtomicBool,
    cut: AtomicBool,
    /// What clients sent, and when.
    heard: Mutex<Vec<(f64, Vec<u8>)>>,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let (listener, state) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(State::default()));
        let (port, shared) = (listener.local_addr().unwrap().port(), state.clone());
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect(("127.0.0.1", target)).ok();
                let streams = [(Some(&client), server.as_ref(), true), (server.as_ref(), Some(&client), false)];
                for (from, to, is_client) in streams {
                    let (from, to, state) = (
                        from.map(|from| from.try_clone().unwrap()),
                        to.map(|to| to.try_clone().unwrap()),
                        shared.clone(),
                    );
                    std::thread::spawn(move || from.map(|from| state.pass_on(from, to, is_client)));
                }
            }
        });
        Self { port, state }
    }

    /// While held, bytes pile up, and they are handed over afterwards.
    pub fn hold(&self, held: bool) {
        self.state.held.store(held, Ordering::Relaxed);
    }

    /// While cut, connections break.
    pub fn cut(&self, cut: bool) {
        self.state.cut.store(cut, Ordering::Relaxed);
    }

    pub fn heard(&self) -> Vec<(f64, Vec<u8>)> {
        self.state.heard.lock().unwrap().clone()
    }
}

impl State {
    /// It goes on listening to a client when the server is gone.
    fn pass_on(&self, mut from: TcpStream, mut to: Option<TcpStream>, is_client: bool) {
        from.set_nodelay(true).ok();
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            while self.held.load(Ordering::Relaxed) {
                sleep(0.005);
            }
            if self.cut.load(Ordering::Relaxed) {
                from.shutdown(Shutdown::Both).ok();
                break;
            }
            self.heard.lock().unwrap().extend(is_client.then(|| (now(), buffer[..count.min(256)].to_vec())));
            to.as_mut().map(|to| to.write_all(&buffer[..count]));
        }
        to.filter(|_| is_client).map(|to| to.shutdown(Shutdown::Both));
    }
}
