//! A line reader with look-ahead, for any common text encoding and any kind of line end.

use encoding_rs_io::DecodeReaderBytesBuilder;
use jostle_shared::text::encoding_of;
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

/// A motion-capture file with hundreds of markers has rows of 100 KiB.
const MAX_LINE_BYTES: usize = 1 << 20;
const SNIFFED_BYTES: u64 = 1 << 16;

pub(super) struct Lines {
    source: BufReader<Box<dyn Read + Send>>,
    /// Lines that have been read ahead, but not yet taken.
    pub buffered: VecDeque<String>,
    /// The number of the last line taken, from 1.
    pub line_number: u64,
    follows_carriage_return: bool,
}

impl Lines {
    pub(super) fn new(mut source: impl Read + Send + 'static) -> io::Result<Self> {
        let mut head = Vec::new();
        source.by_ref().take(SNIFFED_BYTES).read_to_end(&mut head)?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding_of(&head)))
            .strip_bom(true)
            .build(Cursor::new(head).chain(source));
        let source = BufReader::with_capacity(SNIFFED_BYTES as usize, Box::new(decoded) as Box<dyn Read + Send>);
        Ok(Self { source, buffered: VecDeque::new(), line_number: 0, follows_carriage_return: false })
    }

    /// Reads ahead until `lines` lines are buffered. Stops early if the lines are very long.
    pub(super) fn look_ahead(&mut self, lines: usize) -> io::Result<()> {
        let mut bytes = 0;
        while self.buffered.len() < lines && bytes < 8 * MAX_LINE_BYTES {
            let Some(line) = self.read()? else { break };
            bytes += line.len();
            self.buffered.push_back(line);
        }
        Ok(())
    }

    pub(super) fn take(&mut self) -> io::Result<Option<String>> {
        self.look_ahead(1)?;
        self.line_number += u64::from(!self.buffered.is_empty());
        Ok(self.buffered.pop_front())
    }

    fn read(&mut self) -> io::Result<Option<String>> {
        if std::mem::take(&mut self.follows_carriage_return) && self.source.fill_buf()?.first() == Some(&b'\n') {
            self.source.consume(1);
        }
        let mut line = Vec::new();
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() && line.is_empty() {
                return Ok(None);
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            line.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.follows_carriage_return = end.is_some_and(|end| buffer[end] == b'\r');
            let consumed = end.map_or(buffer.len(), |end| end + 1);
            self.source.consume(consumed);
            if line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other("a row is longer than the limit of 1 MiB"));
            }
            if end.is_some() || consumed == 0 {
                return Ok(Some(
                    String::from_utf8(line).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()),
                ));
            }
        }
    }
}
