//! The sources of the robots' poses, and the thread that runs one.

mod camera;
mod interface;
mod natnet;
mod network;
mod udp;

use crate::config::{Config, PoseProtocol};
use crate::inbox::Inbox;
use crate::shared_state::SharedState;
use crate::virtual_room::LiveRoom;
use anyhow::Result;
use camera::TrackedCamera;
use interface::PoseSource;
use network::NetworkSource;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

/// Dropping this handle stops the thread and closes its source.
pub(crate) struct PoseThread {
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl PoseThread {
    /// Opens the configured source. Only a virtual camera uses `room` and `seed`.
    pub(crate) fn start(
        config: &Config,
        room: Option<LiveRoom>,
        seed: u64,
        shared: Arc<SharedState>,
        inbox: Inbox,
    ) -> Result<Self> {
        let settings = &config.poses;
        let mut source: Box<dyn PoseSource> = match settings.source {
            None => Box::new(TrackedCamera::open(config, room, seed, shared)?),
            Some(PoseProtocol::Udp) => Box::new(NetworkSource::new(udp::UdpReceiver::open(settings)?, config, shared)),
            Some(PoseProtocol::Natnet) => {
                Box::new(NetworkSource::new(natnet::NatNetReceiver::open(settings)?, config, shared))
            }
        };
        let closing = Arc::new(AtomicBool::new(false));
        let is_closing = closing.clone();
        let thread = std::thread::spawn(move || {
            while !is_closing.load(Ordering::Relaxed) {
                source.poll(&inbox);
            }
        });
        Ok(Self { closing, thread: Some(thread) })
    }
}

impl Drop for PoseThread {
    fn drop(&mut self) {
        self.closing.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}
