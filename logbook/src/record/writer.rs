//! Writes entries to an MCAP file.

use super::channels::*;
use super::error::RecordError;
use super::{protobuf_poses, viewer};
use crate::stored::event::Event as StoredEvent;
use crate::stored::header::Header;
use crate::stored::reports::Reports;
use crate::trial::{Downtime, Entry, Event, EventKind, Frame, Summary, TrialSpec};
use mcap::records::{MessageHeader, Metadata};
use mcap::write::NoSeek;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// Seconds between the poses and scenes that are written for viewers.
const VIEWER_INTERVAL: f64 = 0.199;

pub struct RecordWriter {
    path: PathBuf,
    spec: TrialSpec,
    mcap: mcap::Writer<NoSeek<BufWriter<ErrorLatchingFile>>>,
    file: File,
    failure: Arc<OnceLock<String>>,
    /// Each topic's channel id and message count.
    channels: BTreeMap<&'static str, (u16, u32)>,
    next_viewer_time: f64,
    /// The downtime in the latest `Downtime` event.
    downtime: Option<Downtime>,
}

/// Stores the first write error, discards all later writes, and always reports success.
/// The MCAP writer cannot be used, or even dropped, after it has seen a failed write.
struct ErrorLatchingFile {
    file: File,
    failure: Arc<OnceLock<String>>,
}

impl Write for ErrorLatchingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.get().is_none()
            && let Err(error) = self.file.write_all(bytes)
        {
            self.failure.get_or_init(|| error.to_string());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl RecordWriter {
    /// Creates the file and syncs the header to disk. Fails if the file exists.
    pub fn create(path: &Path, spec: &TrialSpec) -> Result<Self, RecordError> {
        Self::with_file(File::create_new(path).map_err(|error| RecordError::writing(path, error))?, path, spec)
    }

    /// Like [`Self::create`], but writes to an empty file that is already open. `path` names the record in errors.
    pub fn with_file(file: File, path: &Path, spec: &TrialSpec) -> Result<Self, RecordError> {
        let failed = |error: &dyn ToString| RecordError::writing(path, error.to_string());
        let failure = Arc::new(OnceLock::new());
        let sink =
            ErrorLatchingFile { file: file.try_clone().map_err(|error| failed(&error))?, failure: failure.clone() };
        let mcap = mcap::WriteOptions::new()
            .library(format!("jostle {}", jostle_shared::VERSION))
            .compression_level(1)
            .compression_threads(0)
            // Each chunk is then written whole, so a crash leaves no placeholder length on disk.
            .disable_seeking(true)
            .create(NoSeek::new(BufWriter::new(sink)))
            .map_err(|error| failed(&error))?;
        let channels = BTreeMap::new();
        let mut writer = Self {
            path: path.into(),
            spec: spec.clone(),
            mcap,
            file,
            failure,
            channels,
            next_viewer_time: 0.0,
            downtime: None,
        };
        writer.write_message(HEADER_TOPIC, "jostle.Header", 0.0, &Header::from(spec.clone()))?;
        writer.flush()?;
        Ok(writer)
    }

    pub fn write(&mut self, entry: &Entry) -> Result<(), RecordError> {
        match entry {
            Entry::Spec(_) => Err(RecordError::writing(&self.path, "it has a header already")),
            Entry::Frame(frame) => {
                self.write_message(FRAME_TOPIC, "jostle.Frame", frame.t, frame)?;
                if frame.t >= self.next_viewer_time {
                    self.next_viewer_time = frame.t + VIEWER_INTERVAL;
                    let (poses, scene) = (viewer::poses(&self.spec, frame), viewer::scene(&self.spec, frame));
                    self.write_json("/poses", "foxglove.PosesInFrame", frame.t, poses.as_bytes())?;
                    self.write_json("/scene", "foxglove.SceneUpdate", frame.t, scene.as_bytes())?;
                    self.write_protobuf_poses(frame)?;
                }
                Ok(())
            }
            Entry::Reports(reports) => match reports.last() {
                Some(last) => {
                    self.write_message(REPORTS_TOPIC, "jostle.Reports", last.t, &Reports::from(reports.as_slice()))
                }
                None => Ok(()),
            },
            Entry::Goal(goal) => self.write_message(GOAL_TOPIC, "jostle.Goal", goal.t, goal),
            Entry::Event(event) => {
                if let EventKind::Downtime(downtime) = event.kind {
                    self.downtime = Some(downtime);
                }
                self.write_message(EVENT_TOPIC, "jostle.Event", event.t, &StoredEvent::from(event))
            }
            Entry::Summary(summary) => {
                // The downtime is stored twice, because older releases also read it from an event.
                if let (Some(downtime), None) = (summary.downtime, self.downtime) {
                    self.write(&Entry::Event(Event::new(summary.elapsed, None, EventKind::Downtime(downtime))))?;
                }
                let stored = Summary { downtime: summary.downtime.or(self.downtime), ..summary.clone() };
                self.write_message(SUMMARY_TOPIC, "jostle.Summary", summary.elapsed, &stored)?;
                self.write_metadata(SUMMARY_METADATA, json!(stored))
            }
        }
    }

    /// Syncs everything written so far to disk, so that it survives a power cut.
    pub fn flush(&mut self) -> Result<(), RecordError> {
        let flushed = self.mcap.flush();
        self.check_result(flushed)?;
        self.check_result(self.file.sync_data())
    }

    /// Writes the header's backup copy and the index that viewers need, and closes the file.
    pub fn finish(mut self) -> Result<(), RecordError> {
        self.write_metadata(HEADER_METADATA, json!(Header::from(self.spec.clone())))?;
        let finished = self.mcap.finish();
        self.check_result(finished)?;
        let flushed = self.mcap.into_inner().flush().and_then(|()| self.file.sync_all());
        match self.failure.get() {
            Some(reason) => Err(RecordError::writing(&self.path, reason)),
            None => flushed.map_err(|error| RecordError::writing(&self.path, error)),
        }
    }

    fn write_message(
        &mut self,
        topic: &'static str,
        schema: &str,
        t: f64,
        message: &impl Serialize,
    ) -> Result<(), RecordError> {
        let json = self.check_result(serde_json::to_vec(message))?;
        self.write_json(topic, schema, t, &json)
    }

    fn write_json(&mut self, topic: &'static str, schema: &str, t: f64, json: &[u8]) -> Result<(), RecordError> {
        if !self.channels.contains_key(topic) {
            let example = with_optional_keys(topic, self.check_result(serde_json::from_slice(json))?);
            let schema = self.mcap.add_schema(schema, "jsonschema", schema_of(&example).to_string().as_bytes());
            self.add_channel(topic, "json", self.check_result(schema)?)?;
        }
        self.write_bytes(topic, t, json)
    }

    fn write_protobuf_poses(&mut self, frame: &Frame) -> Result<(), RecordError> {
        if !self.channels.contains_key(PROTOBUF_POSES_TOPIC) {
            let schema = self.mcap.add_schema(protobuf_poses::SCHEMA_NAME, "protobuf", &protobuf_poses::schema());
            self.add_channel(PROTOBUF_POSES_TOPIC, "protobuf", self.check_result(schema)?)?;
        }
        self.write_bytes(PROTOBUF_POSES_TOPIC, frame.t, &protobuf_poses::message(&self.spec, frame))
    }

    fn add_channel(&mut self, topic: &'static str, encoding: &str, schema_id: u16) -> Result<(), RecordError> {
        let channel_id = self.mcap.add_channel(schema_id, topic, encoding, &BTreeMap::new());
        self.channels.insert(topic, (self.check_result(channel_id)?, 0));
        Ok(())
    }

    /// The topic must have a channel.
    fn write_bytes(&mut self, topic: &'static str, t: f64, bytes: &[u8]) -> Result<(), RecordError> {
        let (channel_id, sequence) = self.channels[topic];
        self.channels.insert(topic, (channel_id, sequence.wrapping_add(1)));
        let time = self.spec.timestamp(t).max(0) as u64;
        let header = MessageHeader { channel_id, sequence, log_time: time, publish_time: time };
        let written = self.mcap.write_to_known_channel(&header, bytes);
        self.check_result(written)
    }

    fn write_metadata(&mut self, name: &str, value: Value) -> Result<(), RecordError> {
        let metadata = [(METADATA_KEY.to_string(), value.to_string())].into();
        let written = self.mcap.write_metadata(&Metadata { name: name.into(), metadata });
        self.check_result(written)
    }

    /// Converts `result`'s error. A stored write error takes precedence.
    fn check_result<T>(&self, result: Result<T, impl ToString>) -> Result<T, RecordError> {
        match self.failure.get() {
            Some(reason) => Err(RecordError::writing(&self.path, reason)),
            None => result.map_err(|error| RecordError::writing(&self.path, error)),
        }
    }
}

/// Adds the optional keys that a channel's first message may lack, so that the schema includes them.
fn with_optional_keys(topic: &str, mut example: Value) -> Value {
    match topic {
        EVENT_TOPIC => example["robot"] = 0.into(),
        REPORTS_TOPIC => example["reports"][0]["status"]["battery"] = 0.into(),
        _ => {}
    }
    example
}

/// Infers a channel's JSON schema from a message. The Lichtblick viewer accepts neither `$ref` nor the null type.
fn schema_of(example: &Value) -> Value {
    match example {
        Value::Bool(_) => json!({"type": "boolean"}),
        Value::Number(_) => json!({"type": "number"}),
        Value::String(_) | Value::Null => json!({"type": "string"}),
        Value::Array(items) => json!({"type": "array", "items": schema_of(items.first().unwrap_or(&Value::Null))}),
        Value::Object(fields) => {
            let non_null_fields = fields.iter().filter(|(_, value)| !value.is_null());
            let properties: serde_json::Map<_, _> =
                non_null_fields.map(|(name, value)| (name.clone(), schema_of(value))).collect();
            json!({"type": "object", "properties": properties})
        }
    }
}
