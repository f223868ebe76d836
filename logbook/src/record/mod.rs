//! The local record: an MCAP file with JSON channels.

mod reader;
mod recorder;
mod viewer;
mod writer;

pub use reader::{Reader, find_records, overview};
pub use recorder::Recorder;
pub use writer::Writer;

use std::path::{Path, PathBuf};

const HEADER_TOPIC: &str = "/jostle/header";
const FRAME_TOPIC: &str = "/jostle/frame";
const REPORTS_TOPIC: &str = "/jostle/status";
const GOAL_TOPIC: &str = "/jostle/goal";
const EVENT_TOPIC: &str = "/jostle/event";
const SUMMARY_TOPIC: &str = "/jostle/summary";
/// The MCAP metadata that repeats the summary, so that a listing need not read the whole file.
const SUMMARY_METADATA: &str = "jostle.summary";

/// A record could not be written or read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot {action} {}: {reason}", path.display())]
pub struct RecordError {
    action: &'static str,
    pub path: PathBuf,
    pub reason: String,
}

impl RecordError {
    fn reading(path: &Path, reason: impl ToString) -> Self {
        Self { action: "read the record", path: path.into(), reason: reason.to_string() }
    }

    fn writing(path: &Path, reason: impl ToString) -> Self {
        Self { action: "write the record", path: path.into(), reason: reason.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entries::{Entry, Header, Outcome, Summary, samples};
    use proptest::prelude::*;

    /// Writes 90 frames in three chunks, and returns the entries after the header.
    fn write(path: &Path, header: &Header) -> Vec<Entry> {
        let mut entries: Vec<Entry> = (0..90).map(samples::frame).collect();
        entries.push(Entry::Summary(Summary { status: Outcome::Complete, elapsed: 3.0, ..Summary::default() }));
        let mut writer = Writer::create(path, header).unwrap();
        for chunk in entries.chunks(31) {
            chunk.iter().for_each(|entry| writer.write(entry).unwrap());
            writer.flush().unwrap();
        }
        writer.finish().unwrap();
        entries
    }

    #[test]
    fn a_record_comes_back_exactly_and_is_never_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.mcap");
        let entries = write(&path, &samples::header());
        assert!(Writer::create(&path, &samples::header()).is_err());
        let (header, reader) = Reader::open(&path).unwrap();
        assert_eq!((header, reader.collect::<Vec<_>>()), (samples::header(), entries));
        assert_eq!(overview(&path).unwrap().outcome(), Outcome::Complete);
    }

    #[test]
    fn a_later_format_and_a_foreign_file_are_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.mcap");
        write(&path, &Header { format: 99, ..samples::header() });
        assert!(overview(&path).unwrap_err().reason.contains("update Jostle"));
        std::fs::write(&path, "time,robot,x,y\n").unwrap();
        assert!(overview(&path).unwrap_err().reason.contains("not an MCAP file"));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]
        #[test]
        fn damage_never_changes_what_is_read(place in 0.0..1.0f64, flip: bool) {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("a.mcap");
            let entries = write(&path, &samples::header());
            let mut bytes = std::fs::read(&path).unwrap();
            let at = (place * bytes.len() as f64) as usize;
            if flip { bytes[at] ^= 0x55 } else { bytes.truncate(at) }
            std::fs::write(&path, bytes).unwrap();
            if let Ok((_, reader)) = Reader::open(&path) {
                let read: Vec<Entry> = reader.collect();
                prop_assert!(entries.starts_with(&read));
                prop_assert!(place < 0.95 || read.len() == entries.len());
                prop_assert!(overview(&path).is_ok());
            }
        }
    }
}
