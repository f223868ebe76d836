//! Delivers one notification to a URL and to a command.

use crate::config::{NotifyCommand, NotifySettings};
use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;
use std::io::{Seek, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const VERSION: u32 = 1;
const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_MESSAGE_CHARS: usize = 2000;

#[derive(Clone, Copy)]
pub(super) enum Event {
    NeedsPerson,
    Failed,
    Finished,
    Test,
}

#[derive(Serialize)]
pub(super) struct Notification {
    v: u32,
    event: &'static str,
    /// Chat services show this key.
    text: String,
    host: String,
    time: String,
}

impl Notification {
    pub(super) fn new(event: Event, message: String) -> Self {
        let one_line = message.split_whitespace().collect::<Vec<_>>().join(" ");
        Self {
            v: VERSION,
            event: match event {
                Event::NeedsPerson => "needs_person",
                Event::Failed => "failed",
                Event::Finished => "finished",
                Event::Test => "test",
            },
            text: jostle_shared::text::printable(&one_line, MAX_MESSAGE_CHARS),
            host: std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default().trim().into(),
            time: chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
        }
    }

    /// Uses the URL and the command at the same time, so that neither can delay or prevent the other.
    pub(super) fn deliver(&self, settings: &NotifySettings) -> Result<()> {
        let json = serde_json::to_string(self)?;
        std::thread::scope(|scope| {
            let posting = scope.spawn(|| settings.url.iter().try_for_each(|url| post(url, &json)));
            let ran = settings.command.iter().try_for_each(|command| self.run(command, &json));
            match (posting.join().ok().context("posting to notify.url has crashed")?, ran) {
                (Err(first), Err(second)) => bail!("{first:#}; {second:#}"),
                (posted, ran) => posted.and(ran),
            }
        })
    }

    /// The text reaches the command only as data, in variables and on standard input.
    fn run(&self, command: &NotifyCommand, json: &str) -> Result<()> {
        let arguments = command.arguments();
        // A file cannot block this thread, as a pipe does if the command does not read it.
        let mut input = tempfile::tempfile()?;
        writeln!(input, "{json}")?;
        input.rewind()?;
        let mut child = Command::new(arguments[0])
            .args(&arguments[1..])
            .env("JOSTLE_EVENT", self.event)
            .env("JOSTLE_MESSAGE", &self.text)
            .stdin(input)
            // With `--json`, standard output must hold only results.
            .stdout(Stdio::null())
            .process_group(0)
            .spawn()
            .context("cannot run notify.command")?;
        let deadline = Instant::now() + TIMEOUT;
        while Instant::now() < deadline {
            if let Some(status) = child.try_wait()? {
                ensure!(status.success(), "notify.command has failed ({status})");
                return Ok(());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        // SAFETY: `kill` takes no pointers. The child has not been reaped, so its group id cannot have been reused.
        unsafe { libc::kill(-(child.id() as i32), libc::SIGKILL) };
        child.wait()?;
        bail!("notify.command was killed, because it ran for more than {} s", TIMEOUT.as_secs())
    }
}

/// No error names the URL, because a webhook's URL is its password.
fn post(url: &str, json: &str) -> Result<()> {
    let client = reqwest::blocking::Client::builder().timeout(TIMEOUT).build()?;
    let request = client.post(url).header("content-type", "application/json").body(json.to_string());
    let reply = request.send().map_err(reqwest::Error::without_url).context("cannot post to notify.url")?;
    ensure!(reply.status().is_success(), "notify.url answers with status {}", reply.status());
    Ok(())
}
