//! Writes a record on a thread of its own, so that the disk cannot delay the robots.

use super::error::RecordError;
use super::writer::RecordWriter;
use crate::trial::{Entry, Source, TrialSpec};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender, TrySendError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
/// The queue holds about half a minute of a live trial.
const MAX_QUEUED_BATCHES: usize = 2048;
/// The limit in virtual time. It is lower, because batches are large there and the queue is always full.
const MAX_QUEUED_FAST_BATCHES: usize = 32;

pub struct BackgroundWriter {
    path: PathBuf,
    /// True in virtual time, where waiting for the disk delays no robot.
    may_block: bool,
    queue: SyncSender<Vec<Entry>>,
    thread: JoinHandle<Result<(), RecordError>>,
    overflowed: bool,
}

impl BackgroundWriter {
    pub fn create(path: &Path, spec: &TrialSpec) -> Result<Self, RecordError> {
        let mut writer = RecordWriter::create(path, spec)?;
        let capacity = if spec.source == Source::Fast { MAX_QUEUED_FAST_BATCHES } else { MAX_QUEUED_BATCHES };
        let (queue, batches) = mpsc::sync_channel::<Vec<Entry>>(capacity);
        let thread = std::thread::spawn(move || {
            let mut last_flush = Instant::now();
            loop {
                match batches.recv_timeout(FLUSH_INTERVAL.saturating_sub(last_flush.elapsed())) {
                    Ok(batch) => batch.iter().try_for_each(|entry| writer.write(entry))?,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return writer.finish(),
                }
                if last_flush.elapsed() >= FLUSH_INTERVAL {
                    writer.flush()?;
                    last_flush = Instant::now();
                }
            }
        });
        let may_block = matches!(spec.source, Source::Fast | Source::Simulation);
        Ok(Self { path: path.into(), may_block, queue, thread, overflowed: false })
    }

    /// Queues an entry. Returns false if recording has failed. [`Self::finish`] then returns the cause.
    pub fn write(&mut self, entry: Entry) -> bool {
        if self.may_block {
            return self.write_blocking(vec![entry]);
        }
        // After an overflow nothing more is written, so the record is a prefix of the trial without gaps.
        if self.overflowed {
            return false;
        }
        let sent = self.queue.try_send(vec![entry]);
        self.overflowed = matches!(sent, Err(TrySendError::Full(_)));
        sent.is_ok()
    }

    /// Like [`Self::write`], but waits if the queue is full. Use it only where waiting cannot delay a robot.
    pub fn write_blocking(&mut self, entries: Vec<Entry>) -> bool {
        !self.overflowed && self.queue.send(entries).is_ok()
    }

    /// Waits until everything is on disk.
    pub fn finish(self) -> Result<(), RecordError> {
        drop(self.queue);
        self.thread.join().unwrap_or_else(|_| Err(RecordError::writing(&self.path, "the writer crashed")))?;
        if self.overflowed { Err(RecordError::writing(&self.path, "the disk is too slow")) } else { Ok(()) }
    }
}
