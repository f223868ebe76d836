//! Integrity check that classifies a record as complete, cut off or damaged.

use super::channels::{METADATA_KEY, SUMMARY_METADATA};
use super::error::RecordError;
use super::reader::{McapSource, Reader};
use super::salvage::Salvage;
use crate::entries::{Downtime, Entry, Header, Overview, StoredSummary};
use mcap::records::{Record, op};
use mcap::sans_io::linear_reader::LinearReaderOptions;
use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// A record's overview, and the result of its integrity check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// For a damaged record the summary is omitted, so that the trial cannot be mistaken for a complete one.
    pub overview: Overview,
    pub losses: Option<Downtime>,
    pub damage: Option<Damage>,
}

/// Corruption in a record. [`Salvage`] recovers the entries that can still be read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Damage {
    pub reason: String,
    /// Whether entries are lost. If false, only an index or similar is damaged, and a [`Reader`] yields every entry.
    pub costs_entries: bool,
}

enum ChecksumScan {
    /// The file is closed, and matching checksums cover all of it.
    Intact(Option<StoredSummary>),
    Inconclusive,
}

impl Inspection {
    pub(crate) fn intact(header: Header, stored: Option<StoredSummary>) -> Self {
        let losses = stored.as_ref().and_then(|stored| stored.losses);
        let summary = stored.map(|stored| stored.summary);
        Self { overview: Overview { header, summary }, losses, damage: None }
    }

    /// The record's status in a word: `damaged`, or else its outcome.
    pub fn status(&self) -> &'static str {
        if self.damage.is_some() { "damaged" } else { self.overview.outcome().name() }
    }
}

/// A record's header, and its summary unless it is cut off or damaged.
pub fn overview(path: &Path) -> Result<Overview, RecordError> {
    Ok(inspect(path)?.overview)
}

/// Checks every byte of a record. An intact, closed record is checked without decompressing it.
pub fn inspect(path: &Path) -> Result<Inspection, RecordError> {
    // Test this first, because the writer may close the record during the inspection.
    let was_closed = has_magic_at(path, SeekFrom::End(-(mcap::MAGIC.len() as i64))).unwrap_or(false);
    let (header, reader) = match Reader::open(path) {
        Ok(opened) => opened,
        Err(error) => return inspect_with_unreadable_header(path, was_closed, error),
    };
    let options = LinearReaderOptions::default()
        .with_emit_chunks(true)
        .with_validate_data_section_crc(true)
        .with_validate_summary_section_crc(true);
    let mut source = McapSource::open(path, options)?;
    let scan_error = match scan_checksums(&mut source) {
        Ok(ChecksumScan::Intact(summary)) => return Ok(Inspection::intact(header, summary)),
        Ok(ChecksumScan::Inconclusive) if was_closed && !source.has_ended => Some("a length in it is wrong".into()),
        Ok(ChecksumScan::Inconclusive) => None,
        Err(_) if !was_closed => None,
        Err(error) => Some(error.to_string()),
    };
    // Count before reading. Otherwise a record that grows in between would seem to have unreadable entries.
    let salvageable_entries = if was_closed { 0 } else { count_salvageable_entries(path)? };
    let mut reader = reader.without_reports();
    let mut entries_read = 0;
    let mut losses = None;
    let mut summary = None;
    for entry in reader.by_ref() {
        entries_read += 1;
        if let Entry::Event(event) = &entry {
            losses = Downtime::from_event(event).or(losses);
        }
        summary = if let Entry::Summary(summary) = entry { Some(StoredSummary { summary, losses }) } else { None };
    }
    let wrong_length = (entries_read < salvageable_entries).then_some("a length in it is wrong");
    let read_error = reader.damage().or(wrong_length).map(String::from);
    Ok(match (scan_error.or(read_error), summary) {
        (None, summary) => Inspection::intact(header, summary),
        (Some(_), Some(_)) => damaged(header, "in its index; no entry is lost".into(), false),
        (Some(reason), None) => damaged(header, reason, true),
    })
}

fn count_salvageable_entries(path: &Path) -> Result<usize, RecordError> {
    Ok(Salvage::open(path)?.entries().filter(|entry| !matches!(entry, Entry::Reports(_))).count())
}

fn inspect_with_unreadable_header(
    path: &Path,
    was_closed: bool,
    error: RecordError,
) -> Result<Inspection, RecordError> {
    let is_mcap = was_closed || has_magic_at(path, SeekFrom::Start(0)).unwrap_or(false);
    if !is_mcap {
        return Err(error);
    }
    match Salvage::open(path)?.header() {
        Some(header) => Ok(damaged(header, "its start cannot be read".into(), true)),
        None => Err(error),
    }
}

fn damaged(header: Header, reason: String, costs_entries: bool) -> Inspection {
    Inspection { damage: Some(Damage { reason, costs_entries }), ..Inspection::intact(header, None) }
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
    Ok(if source.has_ended && has_checksum { ChecksumScan::Intact(summary) } else { ChecksumScan::Inconclusive })
}

fn has_magic_at(path: &Path, position: SeekFrom) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let mut bytes = [0; mcap::MAGIC.len()];
    file.seek(position)?;
    file.read_exact(&mut bytes)?;
    Ok(bytes == mcap::MAGIC)
}
