//! Copies a record to InfluxDB in the background, following the file as it grows.

use super::lines::Encoder;
use super::{Database, InfluxError};
use crate::entries::{Entry, Event};
use crate::record::{Reader, RecordError, inspect};
use jostle_shared::limits::plain_name;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const BATCH_LINES: usize = 5000;
/// InfluxDB 3 makes each write wait for its log, so writing more often gains nothing.
const INTERVAL: Duration = Duration::from_secs(1);
/// How long, once the record is closed, to go on without any success.
const PATIENCE: Duration = Duration::from_secs(10);
/// Past this many bad lines the fault is not in the lines, and hunting for each would take for ever.
const MOST_REJECTED: u64 = 100;

/// An upload under way.
pub struct Upload {
    closed: Arc<AtomicBool>,
    thread: JoinHandle<UploadReport>,
}

#[derive(Debug, Default)]
pub struct UploadReport {
    /// How many points were sent.
    pub points: u64,
    /// Why the database does not hold the whole record. `None` means that the counts were compared and agree.
    pub problem: Option<String>,
}

impl Upload {
    pub fn start(database: Database, record: &Path) -> Self {
        let closed = Arc::new(AtomicBool::new(false));
        let mut worker =
            Worker { database, closed: closed.clone(), prepared: false, points: 0, rejected: 0, rejection: None };
        let record = record.to_path_buf();
        let thread = std::thread::spawn(move || {
            let problem = worker.copy(&record).err().map(|error| error.to_string());
            UploadReport { points: worker.points, problem }
        });
        Self { closed, thread }
    }

    /// Says that the record will grow no more, and waits for the rest to be sent and checked.
    pub fn finish(self) -> UploadReport {
        self.closed.store(true, Ordering::Release);
        self.thread.thread().unpark();
        self.thread.join().unwrap_or_else(|_| UploadReport { points: 0, problem: Some("the uploader crashed".into()) })
    }
}

struct Worker {
    database: Database,
    closed: Arc<AtomicBool>,
    prepared: bool,
    points: u64,
    rejected: u64,
    rejection: Option<String>,
}

impl Worker {
    fn copy(&mut self, record: &Path) -> Result<(), Box<dyn std::error::Error>> {
        let (header, mut reader) = Reader::open(record)?;
        plain_name("the trial id", &header.trial_id)?;
        if is_salvaged(record)? {
            self.check_nothing_is_lost(record)?;
        }
        let mut encoder = Encoder::new(header.clone());
        let mut lines = Vec::new();
        encoder.encode(&Entry::Header(Box::new(header.clone())), &mut lines);
        loop {
            // Read before the file, so that what was written just before closing is not missed.
            let closed = self.closed.load(Ordering::Acquire);
            for entry in &mut reader {
                encoder.encode(&entry, &mut lines);
                if lines.len() >= BATCH_LINES {
                    self.send(&lines[..BATCH_LINES])?;
                    lines.drain(..BATCH_LINES);
                }
            }
            self.send(&std::mem::take(&mut lines))?;
            if closed {
                break;
            }
            std::thread::park_timeout(INTERVAL);
        }
        if let Some(damage) = inspect(record)?.damage {
            return Err(format!("the record is damaged: {}", damage.reason).into());
        }
        if let Some(reason) = &self.rejection {
            return Err(format!("InfluxDB rejected {} points, the first with: {reason}", self.rejected).into());
        }
        match self.persist(|database| database.count_points(&header))? {
            stored if stored == self.points => Ok(()),
            stored => Err(format!("InfluxDB holds {stored} of the {} points that were sent", self.points).into()),
        }
    }

    /// The copy that is saved from a damaged record says that its trial failed or was cut off, which must not replace a whole one.
    fn check_nothing_is_lost(&mut self, record: &Path) -> Result<(), Box<dyn std::error::Error>> {
        let (header, reader) = Reader::open(record)?;
        let mut encoder = Encoder::new(header.clone());
        let mut lines = Vec::new();
        let mut points = 0;
        for entry in std::iter::once(Entry::Header(Box::new(header.clone()))).chain(reader) {
            encoder.encode(&entry, &mut lines);
            points += lines.len() as u64;
            lines.clear();
        }
        match self.persist(|database| database.count_points(&header))? {
            stored if stored <= points => Ok(()),
            _ => Err("InfluxDB already holds more of this trial than the record does, and is left as it is".into()),
        }
    }

    fn send(&mut self, lines: &[String]) -> Result<(), InfluxError> {
        if lines.is_empty() {
            return Ok(());
        }
        match self.persist(|database| database.write(lines.concat())) {
            Ok(()) => self.points += lines.len() as u64,
            Err(InfluxError::TooLarge | InfluxError::Rejected(_)) if lines.len() > 1 => {
                let (first, second) = lines.split_at(lines.len() / 2);
                self.send(first)?;
                self.send(second)?;
            }
            Err(InfluxError::Rejected(reason)) if self.rejected < MOST_REJECTED => {
                self.rejected += 1;
                self.rejection.get_or_insert(reason);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Repeats a request for as long as there is hope: throughout the trial, and for a while after it.
    fn persist<T>(&mut self, request: impl Fn(&Database) -> Result<T, InfluxError>) -> Result<T, InfluxError> {
        let mut pause = Duration::from_millis(250);
        let mut hopeful_since = Instant::now();
        loop {
            let closed = self.closed.load(Ordering::Acquire);
            let prepared = if self.prepared { Ok(()) } else { self.database.prepare().map(drop) };
            let result = prepared.and_then(|()| request(&self.database));
            // A server that comes back may have lost the database.
            self.prepared = !matches!(result, Err(InfluxError::Unavailable(_) | InfluxError::Setup(_)));
            match result {
                Err(InfluxError::Unavailable(_) | InfluxError::Setup(_)) if !closed => hopeful_since = Instant::now(),
                Err(InfluxError::Unavailable(_)) if hopeful_since.elapsed() < PATIENCE => {}
                result => return result,
            }
            std::thread::park_timeout(pause);
            pause = (pause * 2).min(2 * INTERVAL);
        }
    }
}

fn is_salvaged(record: &Path) -> Result<bool, RecordError> {
    let (_, reader) = Reader::open(record)?;
    let is_at_the_start = |entry: &Entry| !matches!(entry, Entry::Frame(frame) if frame.t > 0.0);
    let mut start = reader.without_reports().take_while(is_at_the_start);
    Ok(start.any(|entry| matches!(entry, Entry::Event(event) if event.kind == Event::SALVAGED)))
}
