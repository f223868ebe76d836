//! The MCAP topics and metadata names under which entries are stored.

use crate::stored::event::Event;
use crate::stored::header::parse_header;
use crate::stored::reports::Reports;
use crate::trial::Entry;
use std::error::Error;

pub(super) const HEADER_TOPIC: &str = "/jostle/header";
pub(super) const FRAME_TOPIC: &str = "/jostle/frame";
pub(super) const REPORTS_TOPIC: &str = "/jostle/status";
pub(super) const GOAL_TOPIC: &str = "/jostle/goal";
pub(super) const EVENT_TOPIC: &str = "/jostle/event";
pub(super) const SUMMARY_TOPIC: &str = "/jostle/summary";
/// The only topic whose messages are not JSON.
pub(super) const PROTOBUF_POSES_TOPIC: &str = "/robots";
/// The MCAP metadata that repeats the summary, so that a listing need not read the whole file.
pub(super) const SUMMARY_METADATA: &str = "jostle.summary";
/// The MCAP metadata that repeats the header near the file's end, so that a file with a damaged start can be salvaged.
pub(super) const HEADER_METADATA: &str = "jostle.header";
/// The only key in both metadata records.
pub(super) const METADATA_KEY: &str = "json";

/// Parses a message as an entry. Returns `None` for other topics, such as those for viewers.
pub(super) fn parse_entry(topic: &str, json: &[u8]) -> Result<Option<Entry>, Box<dyn Error>> {
    Ok(Some(match topic {
        HEADER_TOPIC => Entry::Spec(Box::new(parse_header(json)?)),
        FRAME_TOPIC => Entry::Frame(serde_json::from_str(std::str::from_utf8(json)?)?),
        REPORTS_TOPIC => Entry::Reports(serde_json::from_slice::<Reports>(json)?.into()),
        GOAL_TOPIC => Entry::Goal(serde_json::from_slice(json)?),
        EVENT_TOPIC => Entry::Event(serde_json::from_slice::<Event>(json)?.into()),
        SUMMARY_TOPIC => Entry::Summary(serde_json::from_slice(json)?),
        _ => return Ok(None),
    }))
}
