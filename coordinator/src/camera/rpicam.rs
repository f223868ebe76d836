//! Raspberry Pi cameras, through `rpicam-vid`.
//!
//! The program writes YUV 4:2:0 frames with padded rows and no header to standard output. After each frame it writes a
//! text record of metadata to a second pipe. The Y plane is the grey image.

use super::FrameSink;
use super::capture_process::{CaptureProcess, FRAME_TIMEOUT};
use super::timestamps::{CaptureTime, CaptureTimes, instant_of};
use crate::config::CameraSettings;
use anyhow::{Context, Result, anyhow, bail};
use std::io::{self, BufRead, BufReader, PipeReader, Read};
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

const PROGRAMS: [&str; 2] = ["rpicam-vid", "libcamera-vid"];
const START_TIMEOUT: Duration = Duration::from_secs(10);
const METADATA_WAIT: Duration = Duration::from_millis(15);
/// The metadata has stopped if its newest timestamp is this many frames behind.
const MAX_FRAMES_BEHIND: u64 = 30;
const PI_5_ALIGNMENT: usize = 128;
/// A row of a frame is assumed to have less padding than this, in bytes.
const MAX_ROW_PADDING: usize = 1024;

pub(super) struct Rpicam {
    settings: CameraSettings,
    program: String,
    /// Bytes from one row of the Y plane to the next.
    stride: usize,
}

/// Matches the metadata's timestamps to the frames, by counting both.
struct Metadata {
    /// The number of each frame, with its sensor timestamp in seconds.
    timestamps: Receiver<(u64, f64)>,
    /// The newest timestamp, with its frame's number.
    newest: Option<(u64, Instant)>,
    frame_interval: Duration,
    capture_times: CaptureTimes,
}

impl Rpicam {
    /// Finds the program, and measures the row padding unless `row_alignment` is configured.
    pub(super) fn find(settings: CameraSettings) -> Result<Self> {
        let folders: Vec<_> = std::env::var_os("PATH").iter().flat_map(std::env::split_paths).collect();
        let installed = PROGRAMS.into_iter().find(|name| folders.iter().any(|folder| folder.join(name).is_file()));
        let program = settings.program.clone().or(installed.map(String::from));
        let program = program.context("rpicam-vid is not installed; install rpicam-apps, or set camera.program")?;
        let stride = settings.width.next_multiple_of(settings.row_alignment.unwrap_or(PI_5_ALIGNMENT));
        let mut camera = Self { settings, program, stride };
        if camera.settings.row_alignment.is_none() {
            camera.stride = camera.measure_stride()?.unwrap_or(stride);
        }
        tracing::debug!("each row of a frame has {} bytes", camera.stride);
        Ok(camera)
    }

    pub(super) fn stream(&self, sink: &mut FrameSink) -> Result<()> {
        let CameraSettings { width, height, .. } = self.settings;
        let (mut process, metadata_pipe) = self.start(&[])?;
        let mut metadata = Metadata::read_from(metadata_pipe, &self.settings);
        let mut chroma_planes = vec![0; self.stride * height / 2];
        for frame in 0.. {
            if sink.is_closing() {
                break;
            }
            sink.deliver(|image| {
                let read = image.read_rows(&mut process, width, height, self.stride);
                let read = read.and_then(|()| process.read_exact(&mut chroma_planes));
                read.map_err(|error| self.failure(&mut process, &error))?;
                process.timeout = FRAME_TIMEOUT;
                Ok(metadata.capture_time(frame))
            })?;
        }
        Ok(())
    }

    /// The stride that one frame's size implies, or `None` if the program does not stop after one frame.
    fn measure_stride(&self) -> Result<Option<usize>> {
        let CameraSettings { width, height, .. } = self.settings;
        // In YUV 4:2:0, the colour planes add half as many bytes again.
        let rows = height * 3 / 2;
        let (mut process, _metadata_pipe) = self.start(&["--frames", "1"])?;
        let max_bytes = ((width + MAX_ROW_PADDING) * rows) as u64;
        match io::copy(&mut process.by_ref().take(max_bytes), &mut io::sink()) {
            Ok(bytes) if bytes == max_bytes => Ok(None),
            Ok(0) => Err(self.failure(&mut process, &io::ErrorKind::UnexpectedEof.into())),
            Err(error) => Err(self.failure(&mut process, &error)),
            Ok(bytes) if bytes as usize >= width * rows && (bytes as usize).is_multiple_of(rows) => {
                Ok(Some(bytes as usize / rows))
            }
            Ok(bytes) => bail!(
                "a frame from {} has {bytes} bytes, which does not fit {width}x{height}; check camera.width and camera.height",
                self.program
            ),
        }
    }

    /// Returns the process, and the pipe to which it writes the metadata.
    fn start(&self, flags: &[&str]) -> Result<(CaptureProcess, PipeReader)> {
        let CameraSettings { width, height, fps, shutter, gain, focus_distance, .. } = self.settings;
        let (metadata, metadata_writer) = io::pipe()?;
        let descriptor = metadata_writer.as_raw_fd();
        let options = format!(
            "-t 0 -n --codec yuv420 --width {width} --height {height} --framerate {fps} --flush --denoise off \
             --shutter {:.0} --gain {gain} --autofocus-mode manual --lens-position {} \
             --metadata /dev/fd/{descriptor} --metadata-format txt -o -",
            shutter * 1e6,
            self.settings.lens_position.unwrap_or(1.0 / focus_distance)
        );
        let mut command = Command::new(&self.program);
        command.args(options.split(' ')).args(flags).stdin(Stdio::null());
        if !self.settings.mode.is_empty() {
            command.args(["--mode", &self.settings.mode]);
        }
        tracing::debug!("starting the camera: {command:?}");
        let process = CaptureProcess::start(command, Some(descriptor), START_TIMEOUT)
            .with_context(|| format!("cannot run {}; check camera.program", self.program))?;
        Ok((process, metadata))
    }

    /// Kills the process, and explains a failed read by quoting its standard error.
    fn failure(&self, process: &mut CaptureProcess, error: &io::Error) -> anyhow::Error {
        let program = &self.program;
        let stderr_tail = process.finish();
        let advice =
            if stderr_tail.contains("no cameras") || stderr_tail.contains("tuning") || stderr_tail.contains("helper") {
                "; the Hawkeye needs dtoverlay=arducam-64mp and Arducam's build of libcamera"
            } else if stderr_tail.contains("acquire") {
                "; another program is using the camera"
            } else {
                ""
            };
        let symptom = if error.kind() == io::ErrorKind::TimedOut { "has stopped sending frames" } else { "has ended" };
        anyhow!("{program} {symptom}, and its last output was {stderr_tail:?}{advice}")
    }
}

impl Metadata {
    fn read_from(pipe: PipeReader, settings: &CameraSettings) -> Self {
        let (sender, timestamps) = mpsc::channel();
        std::thread::spawn(move || {
            let lines = BufReader::new(pipe).lines().map_while(Result::ok);
            let nanoseconds =
                lines.filter_map(|line| line.strip_prefix("SensorTimestamp=")?.trim().parse::<f64>().ok());
            (0..).zip(nanoseconds).try_for_each(|(frame, nanoseconds)| sender.send((frame, nanoseconds / 1e9)))
        });
        Self {
            timestamps,
            newest: None,
            frame_interval: Duration::from_secs_f64(1.0 / settings.fps),
            capture_times: CaptureTimes::new(settings.lag),
        }
    }

    /// Call this as soon as the frame with the number `frame` has been read.
    fn capture_time(&mut self, frame: u64) -> CaptureTime {
        let arrived = Instant::now();
        let has_stopped = frame - self.newest.map_or(0, |(number, _)| number) > MAX_FRAMES_BEHIND;
        let deadline = if has_stopped { arrived } else { arrived + METADATA_WAIT };
        while let Ok((number, seconds)) = self.timestamps.recv_timeout(deadline - Instant::now()) {
            let timestamp = instant_of(libc::CLOCK_BOOTTIME, seconds);
            self.newest = timestamp.map(|timestamp| (number, timestamp));
            if number == frame {
                return self.capture_times.resolve(timestamp, arrived);
            }
        }
        match self.newest.filter(|_| !has_stopped) {
            // The sensor's rate is steadier than the frames' delivery.
            Some((number, timestamp)) => {
                let time = timestamp + self.frame_interval * (frame - number) as u32;
                CaptureTime { time: time.min(arrived), is_assumed: true }
            }
            None => self.capture_times.resolve(None, arrived),
        }
    }
}
