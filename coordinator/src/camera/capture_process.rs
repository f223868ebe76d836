//! A child process that writes frames to its standard output. Unlike a thread, it can be killed when it hangs.

use crate::threads::{lock, wait_until};
use jostle_shared::text::printable;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// A camera that sends nothing for this long has failed. A sensor or a stream can stop without any error.
pub(super) const FRAME_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_ERROR_LINES: usize = 6;
const MAX_ERROR_LINE_CHARS: usize = 300;
const PIPE_BYTES: libc::c_int = 1 << 20;

/// Dropping this kills the process. Reading from it gives the process's standard output.
pub(super) struct CaptureProcess {
    child: Child,
    frames: ChildStdout,
    /// The last lines of standard error, oldest first.
    error_lines: Arc<Mutex<VecDeque<String>>>,
    /// How long a read waits for data.
    pub timeout: Duration,
}

impl CaptureProcess {
    /// The child also inherits the descriptor `inherited`.
    pub(super) fn start(mut command: Command, inherited: Option<RawFd>, timeout: Duration) -> io::Result<Self> {
        // In its own process group, the child gets no Ctrl-C. `PDEATHSIG` kills the child if the coordinator dies.
        // SAFETY: code between fork and exec must be async-signal-safe. The closure makes only two system calls, and
        // neither allocates nor locks.
        unsafe {
            command.process_group(0).pre_exec(move || {
                if let Some(descriptor) = inherited {
                    libc::fcntl(descriptor, libc::F_SETFD, 0);
                }
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                Ok(())
            })
        };
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let pipes = child.stdout.take().zip(child.stderr.take());
        let (frames, stderr) = pipes.ok_or_else(|| io::Error::other("the camera's pipes are missing"))?;
        // If the kernel refuses, the pipe keeps its default size.
        // SAFETY: `F_SETPIPE_SZ` takes no pointer, and `frames` keeps the descriptor open.
        unsafe { libc::fcntl(frames.as_raw_fd(), libc::F_SETPIPE_SZ, PIPE_BYTES) };
        Ok(Self { child, frames, error_lines: keep_last_lines(stderr), timeout })
    }

    /// Whether a read would return within `timeout`.
    pub(super) fn wait_for_data(&self, timeout: Duration) -> io::Result<bool> {
        let mut request = libc::pollfd { fd: self.frames.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: `poll` needs an array of the given length. `request` is one live `pollfd`, and the length is 1.
        match unsafe { libc::poll(&mut request, 1, timeout.as_millis() as i32) } {
            ..0 => Err(io::Error::last_os_error()),
            ready_count => Ok(ready_count > 0),
        }
    }

    /// The last lines that the process has written to standard error so far.
    pub(super) fn error_output(&self) -> String {
        Vec::from(lock(&self.error_lines).clone()).join(" | ")
    }

    /// Kills the process, and returns the last lines of its standard error.
    pub(super) fn finish(&mut self) -> String {
        self.kill();
        // The thread that reads standard error drops its reference when it ends.
        let has_read_stderr = || Arc::strong_count(&self.error_lines) == 1;
        wait_until(Duration::from_millis(200), Duration::from_millis(2), has_read_stderr);
        self.error_output()
    }

    fn kill(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            // SAFETY: `kill` takes no pointers. The child has not been reaped, so its group id cannot have been reused.
            unsafe { libc::kill(-(self.child.id() as i32), libc::SIGKILL) };
            self.child.wait().ok();
        }
    }
}

impl Read for CaptureProcess {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.wait_for_data(self.timeout)? { self.frames.read(buffer) } else { Err(io::ErrorKind::TimedOut.into()) }
    }
}

impl Drop for CaptureProcess {
    fn drop(&mut self) {
        self.kill();
    }
}

fn keep_last_lines(stderr: ChildStderr) -> Arc<Mutex<VecDeque<String>>> {
    let kept_lines = Arc::new(Mutex::new(VecDeque::new()));
    let shared_lines = kept_lines.clone();
    std::thread::spawn(move || {
        let lines = BufReader::new(stderr).split(b'\n').map_while(Result::ok);
        // `rpicam-vid` writes a line that starts with `#` for each frame.
        for line in lines.filter(|line| !line.starts_with(b"#")) {
            let mut kept_lines = lock(&shared_lines);
            if kept_lines.len() == MAX_ERROR_LINES {
                kept_lines.pop_front();
            }
            kept_lines.push_back(printable(&String::from_utf8_lossy(&line), MAX_ERROR_LINE_CHARS));
        }
    });
    kept_lines
}
