//! Reads a record from its start, so that it works on files that are cut off or still growing.

use super::*;
use crate::entries::{Entry, Header, Overview, Summary, parse_header};
use mcap::records::{Record, op};
use mcap::sans_io::linear_reader::{LinearReadEvent, LinearReader, LinearReaderOptions};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read};

/// Keeps a damaged length from filling the memory.
const MAX_MCAP_RECORD_BYTES: usize = 64 << 20;

/// The entries after a record's header. It gives `None` at the end of what is on disk, and can be asked again once
/// the file has grown. Damage ends it for good. A record is whole if its last entry is the summary.
pub struct Reader {
    file: BufReader<File>,
    mcap: LinearReader,
    topics: BTreeMap<u16, String>,
    skip_reports: bool,
    damage: Option<String>,
}

impl Reader {
    pub fn open(path: &Path) -> Result<(Header, Self), RecordError> {
        let mut reader = Self::unopened(path, LinearReaderOptions::default())?;
        match reader.next() {
            Some(Entry::Header(header)) => Ok((*header, reader)),
            _ => Err(RecordError::reading(path, reader.damage.as_deref().unwrap_or("it holds no Jostle trial"))),
        }
    }

    /// Leaves out the robots' statuses, which halves the time to read.
    pub fn without_reports(self) -> Self {
        Self { skip_reports: true, ..self }
    }

    fn unopened(path: &Path, options: LinearReaderOptions) -> Result<Self, RecordError> {
        let file = BufReader::new(File::open(path).map_err(|error| RecordError::reading(path, error))?);
        let options = options.with_prevalidate_chunk_crcs(true).with_record_length_limit(MAX_MCAP_RECORD_BYTES);
        let mcap = LinearReader::new_with_options(options);
        Ok(Self { file, mcap, topics: BTreeMap::new(), skip_reports: false, damage: None })
    }

    fn read_entry(&mut self) -> Result<Option<Entry>, Box<dyn std::error::Error>> {
        loop {
            let (opcode, data) = match self.mcap.next_event() {
                None => return Ok(None),
                Some(Err(mcap::McapError::BadMagic)) => return Err("it is not an MCAP file".into()),
                Some(Err(error)) => return Err(error.into()),
                Some(Ok(LinearReadEvent::Record { opcode, data })) => (opcode, data),
                Some(Ok(LinearReadEvent::ReadRequest(wanted))) => {
                    match self.file.read(self.mcap.insert(wanted.min(MAX_MCAP_RECORD_BYTES)))? {
                        0 => return Ok(None),
                        count => self.mcap.notify_read(count),
                    }
                    continue;
                }
            };
            if ![op::CHANNEL, op::MESSAGE, op::METADATA].contains(&opcode) {
                continue;
            }
            match mcap::parse_record(opcode, data)? {
                Record::Channel(channel) => drop(self.topics.insert(channel.id, channel.topic)),
                // With no channel read, this reader is skimming past the chunks for `overview`.
                Record::Metadata(record) if record.name == SUMMARY_METADATA && self.topics.is_empty() => {
                    let json = record.metadata.get("json").ok_or("the summary is empty")?;
                    return Ok(Some(Entry::Summary(serde_json::from_str(json)?)));
                }
                Record::Message { header, data } => {
                    return Ok(Some(match self.topics.get(&header.channel_id).map_or("", String::as_str) {
                        HEADER_TOPIC => Entry::Header(Box::new(parse_header(&data)?)),
                        FRAME_TOPIC => Entry::Frame(serde_json::from_str(std::str::from_utf8(&data)?)?),
                        REPORTS_TOPIC if !self.skip_reports => Entry::Reports(serde_json::from_slice(&data)?),
                        GOAL_TOPIC => Entry::Goal(serde_json::from_slice(&data)?),
                        EVENT_TOPIC => Entry::Event(serde_json::from_slice(&data)?),
                        SUMMARY_TOPIC => Entry::Summary(serde_json::from_slice(&data)?),
                        _ => continue,
                    }));
                }
                _ => {}
            }
        }
    }
}

impl Iterator for Reader {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        if self.damage.is_some() {
            return None;
        }
        self.read_entry().unwrap_or_else(|error| {
            self.damage = Some(error.to_string());
            None
        })
    }
}

/// A record's header and summary, without unpacking what lies between.
pub fn overview(path: &Path) -> Result<Overview, RecordError> {
    let (header, _) = Reader::open(path)?;
    let mut skimmer = Reader::unopened(path, LinearReaderOptions::default().with_emit_chunks(true))?;
    let summary: Option<Summary> =
        skimmer.find_map(|entry| if let Entry::Summary(summary) = entry { Some(summary) } else { None });
    Ok(Overview { header, summary })
}

/// The `.mcap` files in a folder and its subfolders, by name. A file gives itself.
pub fn find_records(path: &Path) -> Result<Vec<PathBuf>, RecordError> {
    let failed = |error| RecordError::reading(path, error);
    if !path.metadata().map_err(failed)?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut records = Vec::new();
    for entry in path.read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        if entry.file_type().map_err(failed)?.is_dir() {
            records.extend(find_records(&entry.path())?);
        } else if entry.path().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mcap")) {
            records.push(entry.path());
        }
    }
    records.sort();
    Ok(records)
}
