//! Integrity check that classifies a record as complete, cut off or damaged.

use super::channels::{METADATA_KEY, SUMMARY_METADATA};
use super::error::RecordError;
use super::reader::{McapSource, RecordReader};
use super::salvage::SalvageReader;
use crate::trial::{Entry, Event, EventKind, Outcome, Summary, TrialSpec};
use mcap::records::{Record, op};
use mcap::sans_io::linear_reader::LinearReaderOptions;
use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// A record's specification and summary, and the result of its integrity check.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RecordInfo {
    pub spec: TrialSpec,
    /// `None` if the record is cut off. Also `None` if it is damaged, so that it cannot be mistaken for a complete one.
    pub summary: Option<Summary>,
    pub damage: Option<Damage>,
}

/// Corruption in a record. [`SalvageReader`] recovers the entries that can still be read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Damage {
    pub reason: String,
    /// Whether entries are lost. If false, only an index or similar is damaged, and a [`RecordReader`] yields every entry.
    pub costs_entries: bool,
}

enum ChecksumScan {
    /// The file is closed, and matching checksums cover all of it.
    Intact(Box<Option<Summary>>),
    Inconclusive,
}

impl RecordInfo {
    pub(crate) fn intact(spec: TrialSpec, summary: Option<Summary>) -> Self {
        Self { spec, summary, damage: None }
    }

    pub fn outcome(&self) -> Outcome {
        self.summary.as_ref().map_or(Outcome::CutOff, |summary| summary.outcome)
    }

    /// The record's status in a word: `damaged`, or else its outcome.
    pub fn status(&self) -> &'static str {
        if self.damage.is_some() { "damaged" } else { self.outcome().name() }
    }
}

/// Checks every byte of a record. An intact, closed record is checked without decompressing it.
pub fn read_info(path: &Path) -> Result<RecordInfo, RecordError> {
    // Test this first, because the writer may close the record during the inspection.
    let was_closed = has_magic_at(path, SeekFrom::End(-(mcap::MAGIC.len() as i64))).unwrap_or(false);
    let (spec, reader) = match RecordReader::open(path) {
        Ok(opened) => opened,
        Err(error) => return inspect_with_unreadable_header(path, was_closed, error),
    };
    let options = LinearReaderOptions::default()
        .with_emit_chunks(true)
        .with_validate_data_section_crc(true)
        .with_validate_summary_section_crc(true);
    let mut source = McapSource::open(path, options)?;
    let scan_error = match scan_checksums(&mut source) {
        Ok(ChecksumScan::Intact(summary)) => return Ok(RecordInfo::intact(spec, *summary)),
        Ok(ChecksumScan::Inconclusive) if was_closed && !source.has_ended => {
            Some("one of its length fields is wrong".into())
        }
        Ok(ChecksumScan::Inconclusive) => None,
        Err(_) if !was_closed => None,
        Err(error) => Some(error.to_string()),
    };
    // Count before reading. Otherwise a record that grows in between would seem to have unreadable entries.
    let salvageable_entries = if was_closed { 0 } else { count_salvageable_entries(path)? };
    let mut reader = reader.without_reports();
    let mut entries_read = 0;
    let mut summary = None;
    let mut downtime = None;
    for entry in reader.by_ref() {
        entries_read += 1;
        summary = None;
        match entry {
            Entry::Event(Event { kind: EventKind::Downtime(event), .. }) => downtime = Some(event),
            Entry::Summary(read) => summary = Some(Summary { downtime: downtime.or(read.downtime), ..read }),
            _ => {}
        }
    }
    let wrong_length = (entries_read < salvageable_entries).then_some("one of its length fields is wrong");
    let read_error = reader.damage().or(wrong_length).map(String::from);
    Ok(match (scan_error.or(read_error), summary) {
        (None, summary) => RecordInfo::intact(spec, summary),
        (Some(_), Some(_)) => damaged(spec, "only its index is affected, and no entry is lost".into(), false),
        (Some(reason), None) => damaged(spec, reason, true),
    })
}

fn count_salvageable_entries(path: &Path) -> Result<usize, RecordError> {
    Ok(SalvageReader::open(path)?.entries().filter(|entry| !matches!(entry, Entry::Reports(_))).count())
}

fn inspect_with_unreadable_header(
    path: &Path,
    was_closed: bool,
    error: RecordError,
) -> Result<RecordInfo, RecordError> {
    let is_mcap = was_closed || has_magic_at(path, SeekFrom::Start(0)).unwrap_or(false);
    if !is_mcap {
        return Err(error);
    }
    match SalvageReader::open(path)?.spec() {
        Some(spec) => Ok(damaged(spec, "its start cannot be read".into(), true)),
        None => Err(error),
    }
}

fn damaged(spec: TrialSpec, reason: String, costs_entries: bool) -> RecordInfo {
    RecordInfo { damage: Some(Damage { reason, costs_entries }), spec, summary: None }
}

fn scan_checksums(source: &mut McapSource) -> Result<ChecksumScan, Box<dyn Error>> {
    let mut summary = None;
    let mut has_checksum = false;
    while let Some(record) = source.next_of(&[op::METADATA, op::DATA_END])? {
        match record {
            Record::Metadata(record) if record.name == SUMMARY_METADATA => {
                let json = record.metadata.get(METADATA_KEY).ok_or("the summary is empty")?;
                summary = Some(serde_json::from_str(json)?);
            }
            Record::DataEnd(end) => has_checksum = end.data_section_crc != 0,
            _ => {}
        }
    }
    Ok(if source.has_ended && has_checksum {
        ChecksumScan::Intact(Box::new(summary))
    } else {
        ChecksumScan::Inconclusive
    })
}

fn has_magic_at(path: &Path, position: SeekFrom) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let mut bytes = [0; mcap::MAGIC.len()];
    file.seek(position)?;
    file.read_exact(&mut bytes)?;
    Ok(bytes == mcap::MAGIC)
}
