//! Writes a record on a thread of its own, so that the disk cannot delay the robots.

use super::error::RecordError;
use super::writer::Writer;
use crate::entries::{Entry, Header, Source};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender, TrySendError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
/// Half a minute of a live trial.
const QUEUE_ENTRIES: usize = 2048;

pub struct Recorder {
    path: PathBuf,
    /// In virtual time nothing is harmed by waiting for the disk.
    may_wait: bool,
    queue: SyncSender<Entry>,
    thread: JoinHandle<Result<(), RecordError>>,
    overflowed: bool,
}

impl Recorder {
    pub fn create(path: &Path, header: &Header) -> Result<Self, RecordError> {
        let mut writer = Writer::create(path, header)?;
        let (queue, entries) = mpsc::sync_channel(QUEUE_ENTRIES);
        let thread = std::thread::spawn(move || {
            let mut flushed = Instant::now();
            loop {
                match entries.recv_timeout(FLUSH_INTERVAL.saturating_sub(flushed.elapsed())) {
                    Ok(entry) => writer.write(&entry)?,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return writer.finish(),
                }
                if flushed.elapsed() >= FLUSH_INTERVAL {
                    writer.flush()?;
                    flushed = Instant::now();
                }
            }
        });
        let may_wait = matches!(header.source, Source::Fast | Source::Simulation);
        Ok(Self { path: path.into(), may_wait, queue, thread, overflowed: false })
    }

    /// Makes [`Self::write`] wait for a slow disk instead of failing, for a caller that holds up no robot.
    pub fn patient(self) -> Self {
        Self { may_wait: true, ..self }
    }

    /// Queues an entry. False means that the record has failed, and [`Self::finish`] says why.
    pub fn write(&mut self, entry: Entry) -> bool {
        if self.may_wait {
            return self.queue.send(entry).is_ok();
        }
        // After a gap nothing more goes in, so the record stays a true beginning of the trial.
        let sent = if self.overflowed { Err(TrySendError::Full(entry)) } else { self.queue.try_send(entry) };
        self.overflowed = matches!(sent, Err(TrySendError::Full(_)));
        sent.is_ok()
    }

    /// Waits until everything is on disk.
    pub fn finish(self) -> Result<(), RecordError> {
        drop(self.queue);
        self.thread.join().unwrap_or_else(|_| Err(RecordError::writing(&self.path, "the writer crashed")))?;
        if self.overflowed { Err(RecordError::writing(&self.path, "the disk is too slow")) } else { Ok(()) }
    }
}
