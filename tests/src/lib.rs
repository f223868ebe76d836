//! What the whole-system tests share: the built programs, and real servers on free loopback ports.

mod browser;
mod build;
mod lab;
mod mock_influx;
mod mqtt;
mod natnet;
mod pi;
mod process;
mod relay;
pub mod released;
mod servers;
mod tracked_room;

pub use browser::Browser;
pub use build::built;
pub use lab::{Console, Lab, REAL_CAMERA, RELIABLE_WIFI, SMALL_CAMERA, assert_stopped_in_time, http, photograph_arena};
pub use mock_influx::{MockInflux, MockState, TOKEN};
pub use mqtt::Mqtt;
pub use natnet::{NatNetBody, NatNetServer, NatNetVersion};
pub use pi::{DIRECTION_PINS, PI_4, PI_5, Pi};
pub use process::{Finished, Folder, Process};
pub use relay::Relay;
pub use servers::{Influx, Mosquitto};
pub use tracked_room::TrackedRoom;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const WAIT_TIMEOUT: f64 = 60.0;

/// Serialises the tests. Every test takes this lock, because real-time tests need the whole machine.
pub fn lock_machine() -> MutexGuard<'static, ()> {
    static MACHINE: Mutex<()> = Mutex::new(());
    MACHINE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn kernel_clock(clock: libc::clockid_t) -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `clock_gettime` needs a writable `timespec`, and `now` is a local one.
    unsafe { libc::clock_gettime(clock, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 * 1e-9
}

/// Seconds on a clock that all processes share.
pub fn now() -> f64 {
    kernel_clock(libc::CLOCK_MONOTONIC)
}

pub fn sleep(seconds: f64) {
    std::thread::sleep(Duration::from_secs_f64(seconds));
}

/// Polls until `probe` gives a value, and fails the test if it never does.
#[track_caller]
pub fn wait_for<T>(description: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = now() + WAIT_TIMEOUT;
    loop {
        match probe() {
            Some(value) => return value,
            None => assert!(now() < deadline, "gave up waiting for {description}"),
        }
        sleep(0.02);
    }
}

#[track_caller]
pub fn wait_until(description: &str, mut condition: impl FnMut() -> bool) {
    wait_for(description, || condition().then_some(()));
}

/// A free port below the ephemeral range, so that no outgoing connection can take it before the test does.
pub fn free_port() -> u16 {
    static ATTEMPTS: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    wait_for("a free port", || {
        let port =
            20_000 + (std::process::id() * 97 + ATTEMPTS.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) % 12_000;
        std::net::TcpListener::bind(("127.0.0.1", port as u16)).ok().map(|_| port as u16)
    })
}

/// The absolute path of a file in the repository.
pub fn in_repository(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}
