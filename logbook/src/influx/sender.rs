//! Gets lines into a database that may be slow, busy, away or shared.

use super::Database;
use super::error::{ErrorReply, RequestError};
use super::line_protocol::{ASIDE, MEASUREMENTS, with_field_aside};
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

    pub(super) fn prepare(&mut self) -> Result<(), RequestError> {
        self.persist(|_| Ok(()))
    }

    /// Whether the database's absence from a query may only mean that the login cannot read it.
    pub(super) fn hides_unreadable_buckets(&self) -> bool {
        self.database.hides_unreadable_buckets
    }

    pub(super) fn check_writable(&mut self) -> Result<(), RequestError> {
        self.persist(Database::check_writable)
    }

    pub(super) fn send(&mut self, lines: &[String]) -> Result<(), RequestError> {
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

    pub(super) fn count_points(&mut self, header: &Header) -> Result<u64, RequestError> {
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

    fn send_batch(&mut self, lines: &[String]) -> Result<(), RequestError> {
        if lines.len() > self.most_lines {
            return lines.chunks(self.most_lines).try_for_each(|part| self.send_batch(part));
        }
        let body = self.body(lines);
        match self.persist(|database| database.write(body.clone())) {
            Ok(()) => self.points += lines.len() as u64,
            Err(RequestError::TooLarge) if lines.len() > 1 => {
                self.most_lines = lines.len().div_ceil(2);
                tracing::debug!("the write was too large, so batches now have at most {} points", self.most_lines);
                self.send_batch(lines)?;
            }
            Err(RequestError::Rejected(reply)) if self.put_aside(&reply, lines) => self.send_batch(lines)?,
            Err(RequestError::Rejected(reply)) if lines.len() > 1 => {
                tracing::debug!("sending {} rejected points again in two halves: {reply}", lines.len());
                lines.chunks(lines.len().div_ceil(2)).try_for_each(|half| self.send_batch(half))?;
            }
            Err(RequestError::Rejected(reply)) if self.rejected < MOST_REJECTED => {
                self.rejected += 1;
                self.first_rejection.get_or_insert_with(|| reply.to_string());
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// If `reply` reports a new type conflict, renames that field from now on and returns true.
    fn put_aside(&mut self, reply: &ErrorReply, lines: &[String]) -> bool {
        let Some(conflict) = reply.type_conflict().filter(|conflict| !conflict.field.starts_with(ASIDE)) else {
            return false;
        };
        // If the reply names no measurement, the caller halves the batch until one line is left.
        let of_the_only_line = || lines[0].split(',').next().filter(|_| lines.len() == 1);
        let measurement = conflict.measurement.or_else(of_the_only_line);
        let Some(measurement) = MEASUREMENTS.into_iter().find(|known| Some(*known) == measurement) else {
            return false;
        };
        tracing::debug!("the field {measurement}.{} has another type in the database", conflict.field);
        self.fields_aside.insert((measurement, conflict.field.into()))
    }

    /// Repeats a request for as long as there is hope: throughout the trial, and for a while after it.
    fn persist<T>(&mut self, request: impl Fn(&Database) -> Result<T, RequestError>) -> Result<T, RequestError> {
        let started = Instant::now();
        let mut pause = Duration::from_millis(250);
        let mut hopeful_since = started;
        loop {
            let is_closed = self.closed.load(Ordering::Acquire);
            if let Some(time) = self.database.take_retry_time() {
                let delay = time.saturating_duration_since(Instant::now());
                if delay > LONGEST_DELAY || (is_closed && started.elapsed() > LONGEST_DELAY) {
                    return Err(RequestError::Unavailable(format!(
                        "it asks to be tried again in {} s",
                        delay.as_secs()
                    )));
                }
                tracing::debug!("waiting {:.1} s, as InfluxDB's Retry-After asks", delay.as_secs_f64());
                std::thread::sleep(delay);
                hopeful_since = Instant::now();
            }
            let prepared = if self.is_prepared { Ok(()) } else { self.database.set_up().map(drop) };
            let result = prepared.and_then(|()| request(&self.database));
            let error = match result {
                Err(error) if error.is_retryable() => error,
                result => {
                    self.is_prepared = true;
                    return result;
                }
            };
            // A server that comes back may have lost the database.
            self.is_prepared = false;
            if !is_closed {
                hopeful_since = Instant::now();
            } else if !matches!(error, RequestError::Unavailable(_)) || hopeful_since.elapsed() >= PATIENCE {
                return Err(error);
            }
            tracing::debug!("retrying in {:.2} s: {error}", pause.as_secs_f64());
            std::thread::park_timeout(pause);
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}
