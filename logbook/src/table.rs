//! Reads CSV as people and spreadsheets save it: in any usual encoding, with any usual separator, with decimal commas,
//! and with title rows above the header.

use csv::{ReaderBuilder, StringRecord};
use encoding_rs_io::DecodeReaderBytesBuilder;
use jostle_shared::limits::Invalid;
use jostle_shared::text::{decode, encoding_of};
use std::io::{Cursor, Read};
use std::path::Path;

/// The header must lie within this many bytes of the start, and no row may be longer.
const HEAD_BYTES: usize = 1 << 16;
const SEPARATORS: [u8; 5] = *b",;\t| ";

pub struct Table {
    name: String,
    /// The header's cells, each as its lower-case words joined by `_`.
    pub columns: Vec<String>,
    reader: csv::Reader<Box<dyn Read + Send>>,
    row: StringRecord,
}

impl Table {
    /// Opens a file at the first row that `is_header` accepts. `wanted` says in words what that row must name.
    pub fn open(path: &Path, wanted: &str, is_header: impl Fn(&[String]) -> bool) -> Result<Self, Invalid> {
        let file =
            std::fs::File::open(path).map_err(|error| Invalid(format!("cannot read {}: {error}", path.display())))?;
        Self::read(path.display().to_string(), file, wanted, is_header)
    }

    pub fn read(
        name: String,
        mut source: impl Read + Send + 'static,
        wanted: &str,
        is_header: impl Fn(&[String]) -> bool,
    ) -> Result<Self, Invalid> {
        let mut head = Vec::new();
        source
            .by_ref()
            .take(HEAD_BYTES as u64)
            .read_to_end(&mut head)
            .map_err(|error| Invalid(format!("cannot read {name}: {error}")))?;
        let text = decode(&head);
        let builder = |separator| {
            let mut builder = ReaderBuilder::new();
            builder.delimiter(separator).has_headers(false).flexible(true);
            builder
        };
        let header_row = |separator| {
            let mut rows = builder(separator).from_reader(text.as_bytes()).into_records().map_while(Result::ok);
            Some((separator, rows.position(|row| is_header(&column_names(&row)))?))
        };
        let Some((separator, skipped)) = SEPARATORS.into_iter().find_map(header_row) else {
            let first: String =
                text.trim_start().chars().take_while(|&c| c != '\n').filter(|c| !c.is_control()).take(120).collect();
            let what = match &head[..] {
                [] => "it is empty".into(),
                [b'P', b'K', 3, 4, ..] => "it is a workbook or an archive; save it as CSV".into(),
                _ => format!("no row names {wanted}; it starts with {first:?}"),
            };
            return Err(Invalid(format!("cannot use {name}: {what}")));
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding_of(&head)))
            .strip_bom(true)
            .build(Cursor::new(head).chain(source));
        let reader =
            builder(separator).from_reader(Box::new(ShortLines { source: decoded, length: 0 }) as Box<dyn Read + Send>);
        let mut table = Self { name, columns: Vec::new(), reader, row: StringRecord::new() };
        for _ in 0..=skipped {
            table.read_row()?;
        }
        table.columns = column_names(&table.row);
        while table.columns.last().is_some_and(String::is_empty) {
            table.columns.pop();
        }
        Ok(table)
    }

    /// The first of `names` that is a column.
    pub fn find(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.columns.iter().position(|column| column == name))
    }

    /// Moves to the next row that is not blank, and returns false at the end.
    pub fn advance(&mut self) -> Result<bool, Invalid> {
        while self.read_row()? {
            let filled = (0..self.row.len()).rfind(|&column| !self.text(column).is_empty());
            match filled {
                None => {}
                Some(last) if last >= self.columns.len() => {
                    return Err(self
                        .complain("it has more cells than the header; decimal commas need semicolons between cells"));
                }
                Some(_) if self.row.len() < self.columns.len() => {
                    return Err(self.complain("it has fewer cells than the header; is the file cut short?"));
                }
                Some(_) => return Ok(true),
            }
        }
        Ok(false)
    }

    pub fn text(&self, column: usize) -> &str {
        self.row.get(column).unwrap_or_default().trim_matches(|c: char| c.is_whitespace() || c == '\u{1a}')
    }

    /// `None` for a cell that is empty or marked as missing.
    pub fn number(&self, column: usize) -> Result<Option<f64>, Invalid> {
        let text = self.text(column);
        match text.parse::<f64>().or_else(|_| text.replace('\u{2212}', "-").replacen(',', ".", 1).parse()) {
            Ok(value) => Ok(Some(value).filter(|value| !value.is_nan())),
            Err(_) if ["", "na", "n/a", "#n/a", "null", "none"].contains(&text.to_lowercase().as_str()) => Ok(None),
            Err(_) => Err(self.complain(&format!(
                "{} is {:?}, which is not a number",
                self.columns[column],
                text.chars().take(40).collect::<String>()
            ))),
        }
    }

    pub fn flag(&self, column: usize) -> Result<Option<bool>, Invalid> {
        let is_any = |words: [&str; 4]| words.iter().any(|word| self.text(column).eq_ignore_ascii_case(word));
        match (is_any(["true", "yes", "1", "1.0"]), is_any(["false", "no", "0", "0.0"])) {
            (false, false) if self.text(column).is_empty() => Ok(None),
            (false, false) => Err(self.complain(&format!("{} must be true or false", self.columns[column]))),
            (value, _) => Ok(Some(value)),
        }
    }

    /// An error about the present row.
    pub fn complain(&self, reason: &str) -> Invalid {
        Invalid(format!("row {} of {}: {reason}", self.row.position().map_or(0, |place| place.record() + 1), self.name))
    }

    fn read_row(&mut self) -> Result<bool, Invalid> {
        self.reader.read_record(&mut self.row).map_err(|error| Invalid(format!("cannot read {}: {error}", self.name)))
    }
}

/// A header cell as [`Table::columns`] has it.
pub fn column_name(cell: &str) -> String {
    cell.to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

fn column_names(row: &StringRecord) -> Vec<String> {
    row.iter().map(column_name).collect()
}

/// Fails on an overlong line before it can fill the memory.
struct ShortLines<R> {
    source: R,
    length: usize,
}

impl<R: Read> Read for ShortLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.length =
            buffer[..count].iter().rev().position(|byte| b"\r\n".contains(byte)).unwrap_or(self.length + count);
        if self.length > HEAD_BYTES {
            Err(std::io::Error::other("a row is longer than the limit of 64 KiB"))
        } else {
            Ok(count)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn numbers(bytes: Vec<u8>) -> Result<Vec<Option<f64>>, Invalid> {
        let mut table = Table::read("t.csv".into(), Cursor::new(bytes), "pos_x", |columns| {
            columns.len() > 1 && columns[1] == "pos_x"
        })?;
        std::iter::from_fn(|| table.advance().and_then(|more| more.then(|| table.number(1)).transpose()).transpose())
            .take(99)
            .collect()
    }

    #[test]
    fn every_dialect_gives_the_same_numbers() {
        let wide: Vec<u8> =
            "\u{feff}t\tPos X\r\n0\t-1.5\r\n1\t\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for file in [
            "t,pos_x\n0,-1.5\n1,NaN".into(),
            "\u{feff}sep=;\r\nRun 3, Tuesday\r\n\r\nT;\"POS-X\";\r\n0;-1,5;\r\n;;\r\n1;;\r\n".into(),
            b"caf\xe9\rt, pos.x\r0,\"-1,5\"\r1, n/a\r\x1a".into(),
            wide,
        ] {
            assert_eq!(numbers(file), Ok(vec![Some(-1.5), None]));
        }
    }

    #[test]
    fn a_bad_row_is_named() {
        assert!(numbers("t,pos_x\n0,1,5\n".into()).unwrap_err().0.starts_with("row 2 of t.csv: it has more cells"));
        assert!(numbers("t,pos_x\n0,1.5 m\n".into()).unwrap_err().0.contains("not a number"));
        assert!(numbers([b"t,pos_x\n".to_vec(), vec![b'1'; 200_000]].concat()).unwrap_err().0.contains("limit"));
    }

    proptest! {
        #[test]
        fn any_rows_give_finite_or_infinite_numbers_or_a_reason(rows in "[0-9,;.\"\\n\\rnae -]{0,60}") {
            let read = numbers(format!("t,pos_x\n{rows}").into());
            prop_assert!(read.map_or_else(|why| why.0.contains("t.csv"), |values| values.iter().flatten().all(|value| !value.is_nan())));
        }
    }
}
