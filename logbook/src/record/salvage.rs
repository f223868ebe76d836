//! Recovers the intact entries of a damaged record.
//!
//! Any length field may be corrupt, so MCAP chunks are found by a byte signature and verified by their own checksums.

use super::channels::*;
use super::error::RecordError;
use super::reader::MAX_MCAP_RECORD_BYTES;
use crate::stored::header::parse_header;
use crate::trial::{Entry, TrialSpec};
use mcap::read::LinearReader;
use mcap::records::{Record, op};
use memchr::memmem;
use std::collections::BTreeMap;
use std::path::Path;

/// A chunk's compression name, with MCAP's length prefix.
const CHUNK_SIGNATURE: &[u8] = b"\x04\0\0\0zstd";
/// The signature's offset in a chunk. It follows two timestamps, the uncompressed size and the checksum.
const SIGNATURE_OFFSET: usize = 8 + 8 + 8 + 4;
/// The topics to try for a message whose channel definition is lost. No entry parses under two of them.
const TOPICS: [&str; 5] = [FRAME_TOPIC, REPORTS_TOPIC, GOAL_TOPIC, EVENT_TOPIC, SUMMARY_TOPIC];

/// A damaged record, in memory.
pub struct SalvageReader(Vec<u8>);

impl SalvageReader {
    pub fn open(path: &Path) -> Result<Self, RecordError> {
        std::fs::read(path).map(Self).map_err(|error| RecordError::reading(path, error))
    }

    /// The entries of all intact chunks, in order and without the header. There may be gaps between them.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        let mut topics = BTreeMap::new();
        let entries = self.intact_chunks().flatten().filter_map(move |record| match record {
            Record::Channel(channel) => {
                topics.insert(channel.id, channel.topic);
                None
            }
            Record::Message { header, data } => match topics.get(&header.channel_id) {
                Some(topic) => parse_entry(topic, &data).ok()?,
                None => TOPICS.iter().find_map(|topic| parse_entry(topic, &data).ok()?),
            },
            _ => None,
        });
        entries.filter(|entry| !matches!(entry, Entry::Spec(_)))
    }

    /// The header from the first chunk, or else its copy at the end.
    pub(super) fn spec(&self) -> Option<TrialSpec> {
        let in_first_chunk = self.intact_chunks().next().into_iter().flatten().find_map(|record| match record {
            Record::Message { data, .. } => parse_header(&data).ok(),
            _ => None,
        });
        in_first_chunk.or_else(|| self.backup_header())
    }

    fn backup_header(&self) -> Option<TrialSpec> {
        memmem::find_iter(&self.0, HEADER_METADATA).find_map(|name_start| self.header_in_metadata(name_start))
    }

    fn header_in_metadata(&self, name_start: usize) -> Option<TrialSpec> {
        let body = self.0.get(name_start.checked_sub(size_of::<u32>())?..)?;
        match mcap::parse_record(op::METADATA, body).ok()? {
            Record::Metadata(record) => parse_header(record.metadata.get(METADATA_KEY)?.as_bytes()).ok(),
            _ => None,
        }
    }

    fn intact_chunks(&self) -> impl Iterator<Item = Vec<Record<'static>>> {
        memmem::find_iter(&self.0, CHUNK_SIGNATURE)
            .filter_map(|position| self.decompress_chunk(position.checked_sub(SIGNATURE_OFFSET)?))
    }

    fn decompress_chunk(&self, body_start: usize) -> Option<Vec<Record<'static>>> {
        let Record::Chunk { header, data } = mcap::parse_record(op::CHUNK, &self.0[body_start..]).ok()? else {
            return None;
        };
        let size = usize::try_from(header.uncompressed_size).ok().filter(|&size| size <= MAX_MCAP_RECORD_BYTES)?;
        let decompressed = zstd::bulk::decompress(&data, size).ok()?;
        if crc32fast::hash(&decompressed) != header.uncompressed_crc {
            return None;
        }
        LinearReader::sans_magic(&decompressed).map(|record| record.ok().map(Record::into_owned)).collect()
    }
}
