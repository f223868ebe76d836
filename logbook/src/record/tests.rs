use super::*;
use crate::entries::{Entry, Header, Outcome, Overview, Summary, samples};
use std::path::Path;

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

#[test]
fn a_changed_byte_is_noticed_and_costs_at_most_its_chunk() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mcap");
    let entries = write(&path, &samples::header());
    let sound = std::fs::read(&path).unwrap();
    let is_tried = |&at: &usize| at < 100 || at + 60 > sound.len() || at % 11 == 0;
    for at in (0..sound.len()).filter(is_tried) {
        let mut bytes = sound.clone();
        bytes[at] ^= [0x01, 0x55, 0xff][at % 3];
        std::fs::write(&path, bytes).unwrap();
        let inspection = inspect(&path).unwrap_or_else(|error| panic!("byte {at}: {error}"));
        assert_eq!(inspection.status(), "damaged", "byte {at} of {}", sound.len());
        assert_eq!(overview(&path).unwrap(), Overview { header: samples::header(), summary: None });
        let saved: Vec<Entry> = Salvage::open(&path).unwrap().entries().collect();
        assert!(
            saved.len() >= entries.len() - 31 && saved.iter().all(|entry| entries.contains(entry)),
            "byte {at}: {} saved",
            saved.len()
        );
        let read: Vec<Entry> = Reader::open(&path).into_iter().flat_map(|(_, reader)| reader).collect();
        assert!(entries.starts_with(&read), "byte {at}");
        assert_eq!(inspection.damage.unwrap().costs_entries, read != entries, "byte {at}");
    }
}

#[test]
fn a_record_that_is_cut_anywhere_gives_its_beginning_and_is_whole_only_with_every_entry() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mcap");
    let entries = write(&path, &samples::header());
    let sound = std::fs::read(&path).unwrap();
    let mut counts = Vec::new();
    for length in (0..sound.len()).step_by(7) {
        std::fs::write(&path, &sound[..length]).unwrap();
        let Ok((_, reader)) = Reader::open(&path) else {
            assert!(counts.is_empty(), "a longer file opens no more");
            continue;
        };
        let read: Vec<Entry> = reader.collect();
        assert!(entries.starts_with(&read));
        assert_eq!(inspect(&path).unwrap().status(), if read == entries { "complete" } else { "cut_off" });
        counts.push(read.len());
    }
    counts.dedup();
    assert_eq!(counts, [0, 31, 62, 91]);
}

#[test]
fn a_cut_off_record_never_hides_sound_chunks_behind_a_changed_byte() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mcap");
    write(&path, &samples::header());
    let mut cut = std::fs::read(&path).unwrap();
    let chunks: Vec<usize> = memchr::memmem::find_iter(&cut, b"\x04\0\0\0zstd").collect();
    cut.truncate(*chunks.last().unwrap());
    // The opcode, the lengths and the other fields that lead up to a chunk's data.
    for at in chunks[1] - 37..chunks[1] {
        let mut bytes = cut.clone();
        bytes[at] ^= 0x10;
        std::fs::write(&path, bytes).unwrap();
        let read = Reader::open(&path).unwrap().1.count();
        let saved = Salvage::open(&path).unwrap().entries().count();
        assert!(saved <= read || inspect(&path).unwrap().status() == "damaged", "byte {at}: {read} of {saved}");
    }
}
