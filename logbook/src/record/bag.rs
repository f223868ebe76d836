//! Reads the messages of a ROS bag in MCAP format.

use super::error::RecordError;
use super::reader::McapSource;
use mcap::records::{Record, op};
use mcap::sans_io::linear_reader::LinearReaderOptions;
use std::collections::BTreeMap;
use std::path::Path;

#[non_exhaustive]
pub struct BagMessage<'a> {
    pub topic: &'a str,
    /// The message type, like `geometry_msgs/msg/PoseStamped`.
    pub kind: &'a str,
    /// `cdr` in ROS 2.
    pub encoding: &'a str,
    /// The time of recording, in nanoseconds.
    pub log_time: u64,
    pub data: &'a [u8],
}

pub fn is_bag(path: &Path) -> bool {
    let first_record = McapSource::open(path, LinearReaderOptions::default())
        .ok()
        .and_then(|mut file| file.next_of(&[op::HEADER]).ok()?);
    matches!(first_record, Some(Record::Header(header)) if header.profile.starts_with("ros"))
}

/// Calls `on_message` for each message. Returns false if the bag is truncated.
pub fn read_bag(
    path: &Path,
    mut on_message: impl FnMut(BagMessage<'_>) -> Result<(), String>,
) -> Result<bool, RecordError> {
    let mut file = McapSource::open(path, LinearReaderOptions::default().with_validate_chunk_crcs(true))?;
    let mut schema_names = BTreeMap::new();
    let mut channels = BTreeMap::new();
    while let Some(record) =
        file.next_of(&[op::SCHEMA, op::CHANNEL, op::MESSAGE]).map_err(|error| RecordError::reading(path, error))?
    {
        match record {
            Record::Schema { header, .. } => drop(schema_names.insert(header.id, header.name)),
            Record::Channel(channel) => drop(channels.insert(channel.id, channel)),
            Record::Message { header, data } => {
                let Some(channel) = channels.get(&header.channel_id) else { continue };
                let kind = schema_names.get(&channel.schema_id).map_or("", String::as_str);
                let message = BagMessage {
                    topic: &channel.topic,
                    kind,
                    encoding: &channel.message_encoding,
                    log_time: header.log_time,
                    data: &data,
                };
                on_message(message).map_err(|reason| RecordError::reading(path, reason))?;
            }
            _ => {}
        }
    }
    Ok(file.has_ended)
}
