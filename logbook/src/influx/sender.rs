//! Gets lines into a database that may be slow, busy, away or shared.

use super::lines::{ASIDE, MEASUREMENTS, with_field_aside};
use super::{Database, InfluxError};
use crate::entries::Header;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const BATCH_LINES: usize = 5000;
/// InfluxDB 3 answers each write after a second, and takes 10 MiB at most. So its batches are larger, and go together.
const LARGE_BATCH_LINES: usize = 25_000;
const BATCHES_ABREAST: usize = 4;
/// How long, once the record is closed, to go on without any success.
const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long in all to wait for one request because the server has asked for that.
const LONGEST_DELAY: Duration = Duration::from_secs(600);
/// Past this many bad lines the fault is not in the lines, and hunting for each would take for ever.
const MOST_REJECTED: u64 = 100;

pub(super) struct Sender {
    database: Database,
    /// Whether the record has stopped growing.
    closed: Arc<AtomicBool>,
    is_prepared: bool,
    /// The most lines that the server has not yet found too many.
    most_lines: usize,
    /// By measurement and name.
    pub fields_aside: BTreeSet<(&'static str, String)>,
    pub points: u64,
    pub rejected: u64,
    pub first_rejection: Option<String>,
}

impl Sender {
    pub(super) fn new(database: Database, closed: Arc<AtomicBool>) -> Self {
        Self {
            database,
            closed,
            is_prepared: false,
            most_lines: LARGE_BATCH_LINES,
            fields_aside: BTreeSet::new(),
            points: 0,
            rejected: 0,
            first_rejection: None,
        }
    }

    /// How many lines to give [`Self::send`] at once.
    pub(super) fn appetite(&self) -> usize {
        self.batch_lines() * if self.database.has_slow_writes { BATCHES_ABREAST } else { 1 }
    }

    pub(super) fn prepare(&mut self) -> Result<(), InfluxError> {
        self.persist(|_| Ok(()))
    }

    pub(super) fn send(&mut self, lines: &[String]) -> Result<(), InfluxError> {
        let batches: Vec<&[String]> = lines.chunks(self.batch_lines()).collect();
        let goes_abreast = self.database.has_slow_writes && (2..=BATCHES_ABREAST + 1).contains(&batches.len());
        let sender = &*self;
        let are_taken: Vec<bool> = std::thread::scope(|scope| {
            let start = |&batch| goes_abreast.then(|| scope.spawn(move || sender.database.write(sender.body(batch))));
            let writes: Vec<_> = batches.iter().map(start).collect();
            writes.into_iter().map(|write| write.is_some_and(|write| matches!(write.join(), Ok(Ok(()))))).collect()
        });
        for (batch, is_taken) in batches.into_iter().zip(are_taken) {
            if is_taken {
                self.points += batch.len() as u64;
            } else {
                self.send_batch(batch)?;
            }
        }
        Ok(())
    }

    pub(super) fn count_points(&mut self, header: &Header) -> Result<u64, InfluxError> {
        let aside = self.fields_aside.clone();
        let is_aside =
            |measurement: &str, field: &str| aside.iter().any(|known| known.0 == measurement && known.1 == field);
        self.persist(|database| database.count_points(header, is_aside))
    }

    fn batch_lines(&self) -> usize {
        self.most_lines.min(if self.database.has_slow_writes { LARGE_BATCH_LINES } else { BATCH_LINES })
    }

    fn body(&self, lines: &[String]) -> String {
        if self.fields_aside.is_empty() {
            return lines.concat();
        }
        let moved = |line: &String| {
            let own = self.fields_aside.iter().filter(|(measurement, _)| line.starts_with(measurement));
            own.fold(line.clone(), |line, (_, field)| with_field_aside(&line, field))
        };
        lines.iter().map(moved).collect()
    }

    fn send_batch(&mut self, lines: &[String]) -> Result<(), InfluxError> {
        if lines.len() > self.most_lines {
            return lines.chunks(self.most_lines).try_for_each(|part| self.send_batch(part));
        }
        let body = self.body(lines);
        match self.persist(|database| database.write(body.clone())) {
            Ok(()) => self.points += lines.len() as u64,
            Err(InfluxError::TooLarge) if lines.len() > 1 => {
                self.most_lines = lines.len().div_ceil(2);
                self.send_batch(lines)?;
            }
            Err(InfluxError::Rejected(reason)) if self.put_aside(&reason, lines) => self.send_batch(lines)?,
            Err(InfluxError::Rejected(_)) if lines.len() > 1 => {
                lines.chunks(lines.len().div_ceil(2)).try_for_each(|half| self.send_batch(half))?;
            }
            Err(InfluxError::Rejected(reason)) if self.rejected < MOST_REJECTED => {
                self.rejected += 1;
                self.first_rejection.get_or_insert(reason);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Returns whether `reason` names a field that has another type already, and is now put aside.
    fn put_aside(&mut self, reason: &str, lines: &[String]) -> bool {
        let name_after = |words: &str| {
            let rest = reason.split_once(words)?.1.trim_start_matches(['\\', '"', '\'']);
            rest.split(['\\', '"', '\'']).next()
        };
        // InfluxDB 3 names no measurement, so there the line is hunted down first.
        let of_the_only_line = || lines[0].split(',').next().filter(|_| lines.len() == 1);
        let field = name_after("input field ").or_else(|| name_after("column type for column "));
        let measurement = name_after("on measurement ").or_else(of_the_only_line);
        let measurement = MEASUREMENTS.into_iter().find(|known| Some(*known) == measurement);
        let conflict = measurement.zip(field.filter(|field| !field.starts_with(ASIDE)));
        conflict.is_some_and(|(measurement, field)| self.fields_aside.insert((measurement, field.into())))
    }

    /// Repeats a request for as long as there is hope: throughout the trial, and for a while after it.
    fn persist<T>(&mut self, request: impl Fn(&Database) -> Result<T, InfluxError>) -> Result<T, InfluxError> {
        let started = Instant::now();
        let mut pause = Duration::from_millis(250);
        let mut hopeful_since = started;
        loop {
            let is_closed = self.closed.load(Ordering::Acquire);
            if let Some(time) = self.database.take_retry_time() {
                let delay = time.saturating_duration_since(Instant::now());
                if delay > LONGEST_DELAY || (is_closed && started.elapsed() > LONGEST_DELAY) {
                    return Err(InfluxError::Unavailable(format!(
                        "it asks to be tried again in {} s",
                        delay.as_secs()
                    )));
                }
                std::thread::sleep(delay);
                hopeful_since = Instant::now();
            }
            let prepared = if self.is_prepared { Ok(()) } else { self.database.prepare().map(drop) };
            let result = prepared.and_then(|()| request(&self.database));
            // A server that comes back may have lost the database.
            self.is_prepared = !matches!(result, Err(InfluxError::Unavailable(_) | InfluxError::Setup(_)));
            match result {
                Err(InfluxError::Unavailable(_) | InfluxError::Setup(_)) if !is_closed => {
                    hopeful_since = Instant::now()
                }
                Err(InfluxError::Unavailable(_)) if hopeful_since.elapsed() < PATIENCE => {}
                result => return result,
            }
            std::thread::park_timeout(pause);
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}
