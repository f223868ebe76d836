//! Camera threads. Each keeps only its newest frame, and restarts the capture after a failure.

mod capture_process;
mod gstreamer;
mod rendered;
mod rpicam;
mod timestamps;
mod usb;

pub(crate) use gstreamer::{COMMAND as GSTREAMER_COMMAND, write_frames as write_gstreamer_frames};
pub(crate) use timestamps::kernel_clock;

use crate::config::{CameraSource, Config};
use crate::threads::{lock, wait_until};
use crate::virtual_room::{LiveRoom, new_renderer};
use anyhow::{Context, Result, bail};
use jostle_tracker::GreyImage;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use timestamps::CaptureTime;

const FIRST_FRAME_TIMEOUT: Duration = Duration::from_secs(25);
const FRAME_WAIT: Duration = Duration::from_millis(100);
const RESTART_PAUSE: Duration = Duration::from_millis(300);
/// A longer gap between two captures, in frame intervals, means that a frame is missing.
const MAX_FRAME_INTERVALS: f64 = 1.8;

/// Delivers frames until the sink closes or the camera fails.
type CaptureLoop = Box<dyn FnMut(&mut FrameSink) -> Result<()> + Send>;

pub(crate) struct Frame {
    pub image: Arc<GreyImage>,
    pub capture: CaptureTime,
    pub received: Instant,
    /// The number of frames that were replaced unread since the previous frame that was read.
    pub dropped_before: u64,
}

pub(crate) struct Camera {
    slot: Arc<Slot>,
    thread: JoinHandle<()>,
}

/// Passes frames from the camera's thread to their reader.
#[derive(Default)]
struct Slot {
    state: Mutex<SlotState>,
    changed: Condvar,
    closing: AtomicBool,
}

#[derive(Default)]
struct SlotState {
    /// The newest unread frame.
    frame: Option<Frame>,
    /// The camera's last error, if no frame has arrived since.
    error: Option<String>,
}

/// Where a camera's thread puts its frames.
struct FrameSink {
    slot: Arc<Slot>,
    /// Faulting in fresh pages for each frame would cost more than tracking does.
    buffer_pool: Vec<Arc<GreyImage>>,
    frame_interval: f64,
    last_capture_at: Option<Instant>,
}

impl Camera {
    /// Starts the configured camera and waits for its first frame. Only a virtual camera uses `room` and `seed`.
    pub(crate) fn open(config: &Config, room: Option<LiveRoom>, seed: u64) -> Result<Self> {
        let settings = config.camera.clone();
        let mut stream: CaptureLoop = match settings.source {
            Some(CameraSource::Rpicam) => {
                let rpicam = rpicam::Rpicam::find(settings)?;
                Box::new(move |sink| rpicam.stream(sink))
            }
            Some(CameraSource::Usb) => Box::new(move |sink| usb::stream(&settings, sink)),
            Some(CameraSource::Gstreamer) => Box::new(move |sink| gstreamer::stream(&settings, sink)),
            None => bail!("this lab has no camera, because its poses come from [poses]"),
            Some(CameraSource::Virtual) => {
                let room = room.context("the virtual camera needs a virtual room")?;
                let mut renderer = new_renderer(config, config.virtual_camera(), seed)?;
                let config = config.clone();
                Box::new(move |sink| rendered::stream(&room, &mut renderer, &config, sink))
            }
        };
        let slot = Arc::new(Slot::default());
        let mut sink = FrameSink {
            slot: slot.clone(),
            buffer_pool: Vec::new(),
            frame_interval: 1.0 / config.camera.fps,
            last_capture_at: None,
        };
        let thread = std::thread::spawn(move || {
            while let Err(error) = stream(&mut sink) {
                tracing::debug!("restarting the camera after a failure: {error:#}");
                lock(&sink.slot.state).error = Some(format!("the camera has failed: {error:#}"));
                sink.slot.changed.notify_all();
                if sink.is_closing() {
                    return;
                }
                std::thread::sleep(RESTART_PAUSE);
            }
        });
        let (camera, started) = (Self { slot, thread }, Instant::now());
        while started.elapsed() < FIRST_FRAME_TIMEOUT {
            match camera.next() {
                Ok(_) => return Ok(camera),
                Err(Some(problem)) => bail!(problem),
                Err(None) => {}
            }
        }
        bail!("the camera gave no frame in {} s; check the [camera] settings", FIRST_FRAME_TIMEOUT.as_secs())
    }

    /// Waits up to 0.1 s for the newest frame. The error holds the camera's failure, if one is known.
    pub(crate) fn next(&self) -> Result<Frame, Option<String>> {
        let wait_result =
            self.slot.changed.wait_timeout_while(lock(&self.slot.state), FRAME_WAIT, |state| state.frame.is_none());
        let (mut state, _) = wait_result.unwrap_or_else(PoisonError::into_inner);
        state.frame.take().ok_or_else(|| state.error.clone())
    }
}

impl Drop for Camera {
    fn drop(&mut self) {
        self.slot.closing.store(true, Ordering::Relaxed);
        // A device driver that hangs in a read must not hang the program too.
        wait_until(Duration::from_secs(1), Duration::from_millis(5), || self.thread.is_finished());
    }
}

impl FrameSink {
    fn is_closing(&self) -> bool {
        self.slot.closing.load(Ordering::Relaxed)
    }

    /// Publishes a frame. `fill` writes the pixels and returns the capture time.
    fn deliver(&mut self, fill: impl FnOnce(&mut GreyImage) -> Result<CaptureTime>) -> Result<()> {
        let free_index = self.buffer_pool.iter().position(|image| Arc::strong_count(image) == 1);
        let mut image = free_index.map(|index| self.buffer_pool.swap_remove(index)).unwrap_or_default();
        let capture = fill(Arc::make_mut(&mut image))?;
        self.buffer_pool.push(image.clone());
        let mut state = lock(&self.slot.state);
        let dropped_before = state.frame.as_ref().map_or(0, |unread| unread.dropped_before + 1);
        let frame = Frame { image, capture, received: Instant::now(), dropped_before };
        *state = SlotState { frame: Some(frame), error: None };
        drop(state);
        self.slot.changed.notify_all();
        if dropped_before > 0 {
            tracing::debug!("frame dropped: the tracker had not taken it when the next one arrived");
        }
        let captured = capture.time;
        let gap = self.last_capture_at.replace(captured).map_or(0.0, |last| (captured - last).as_secs_f64());
        if gap > MAX_FRAME_INTERVALS * self.frame_interval {
            tracing::debug!("frames dropped by the camera: {gap:.3} s between two captures");
        }
        Ok(())
    }
}
