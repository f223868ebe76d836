//! Programs that run in a test's own folder, and are killed when the test ends.

use crate::{built, wait_for, wait_until};
use serde_json::Value;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use tempfile::{NamedTempFile, TempDir};

/// The first of the sixteen ports on which this run's consoles listen, below the range of `free_port`.
fn first_console_port() -> u32 {
    10_000 + 16 * (std::process::id() % 600)
}

/// Adds a seed to `coordinator run`, which would otherwise pick a random one and make failures unrepeatable.
fn with_seed(line: &str) -> String {
    let is_trial = format!(" {line}").contains(" coordinator run ");
    if !is_trial || line.contains("--seed") {
        return line.into();
    }
    let seed = std::env::var("JOSTLE_TEST_SEED").unwrap_or("1".into());
    line.replacen("coordinator run ", &format!("coordinator run --seed {seed} "), 1)
}

pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(TempDir::new().unwrap())
    }
}

impl Folder {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(name)).unwrap_or_default()).into()
    }

    pub fn remove(&self, name: &str) {
        std::fs::remove_file(self.path(name)).unwrap();
    }

    /// Gives a JPEG file an EXIF orientation.
    pub fn tag_orientation(&self, name: &str, orientation: u8) {
        let jpeg = std::fs::read(self.path(name)).unwrap();
        let one_tag = b"\xff\xe1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0";
        self.write(name, [&jpeg[..2], one_tag, &[orientation, 0, 0, 0, 0, 0, 0], &jpeg[2..]].concat());
    }

    /// Starts a shell command line, with the built programs on the path. Its one program replaces the shell.
    /// `JOSTLE_TEST_PATH` puts other builds first, such as those from packages.
    pub fn start(&self, line: &str) -> Process {
        let line = with_seed(line);
        let programs = built("coordinator").parent().unwrap().display().to_string();
        let path = [
            std::env::var("JOSTLE_TEST_PATH").ok(),
            Some(programs),
            std::env::var("PATH").ok(),
            Some("/usr/sbin".into()),
        ];
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("exec env {line}")])
            .current_dir(&self.0)
            .env("JOSTLE_TEST_CONSOLE_PORT", first_console_port().to_string())
            .env_remove("RUST_LOG")
            .env("PATH", path.into_iter().flatten().collect::<Vec<_>>().join(":"));
        let child = command
            .stdin(Stdio::null())
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap())
            .spawn()
            .unwrap();
        Process { child, stdout, stderr, line }
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub fn run(&self, line: &str) -> Finished {
        self.start(line).succeed()
    }

    /// Asserts that replaying the one record in `trials` gives the recorded decisions.
    #[track_caller]
    pub fn assert_replay_matches(&self) {
        assert_eq!(self.run("jostle replay trials --check --json").json()["same"], true);
    }

    /// Runs a command that must fail without a panic, naming `cause`.
    #[track_caller]
    pub fn assert_fails(&self, line: &str, cause: &str) {
        let Finished { code, stderr, .. } = self.start(line).finish();
        assert!(matches!(code, Some(1 | 2)), "{line} gave {code:?}: {stderr}");
        assert!(stderr.contains(cause), "{line} gave {code:?}: {stderr}");
        assert!(!stderr.contains("panicked"), "{line} gave {code:?}: {stderr}");
    }
}

pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
    line: String,
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Process {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: i32) {
        // SAFETY: `kill` takes no pointers, so it has no memory requirements.
        unsafe { libc::kill(self.id() as i32, signal) };
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// The standard output and standard error so far.
    pub fn output(&self) -> [String; 2] {
        [&self.stdout, &self.stderr].map(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into())
    }

    /// Waits for a line that contains `text`, and returns the word that follows `text`.
    #[track_caller]
    pub fn await_text(&mut self, text: &str) -> String {
        wait_for(text, || {
            let (running, printed) = (self.is_running(), self.output().concat());
            let rest = printed
                .split_once(text)
                .and_then(|(_, rest)| rest.split_once('\n'))
                .map(|(rest, _)| rest.split(' ').next().unwrap().into());
            assert!(running || rest.is_some(), "it ended without {text:?}");
            rest
        })
    }

    pub fn finish(mut self) -> Finished {
        for _ in 0..4 {
            let deadline = crate::now() + 50.0;
            wait_until("the end", || !self.is_running() || crate::now() > deadline);
        }
        let ([stdout, stderr], status) = (self.output(), self.child.try_wait().unwrap());
        Finished { code: status.expect("it should have ended").code(), stdout, stderr }
    }

    #[track_caller]
    pub fn succeed(self) -> Finished {
        let (line, finished) = (self.line.clone(), self.finish());
        assert_eq!(finished.code, Some(0), "{line}: {}{}", finished.stdout, finished.stderr);
        finished
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- {}\n{:.3000}", self.line, self.output().concat());
        }
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Finished {
    /// Standard output, which must be nothing but JSON, one object a line.
    pub fn lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.lines().len(), 1, "{}", self.stderr);
        self.lines().remove(0)
    }
}
