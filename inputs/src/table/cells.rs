//! Splits one line of a text table into cells, and recognises numbers and comments.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Character(char),
    /// Any run of spaces and tabs.
    Whitespace,
}

pub(super) const SEPARATORS: [Separator; 5] = [
    Separator::Character(','),
    Separator::Character(';'),
    Separator::Character('\t'),
    Separator::Character('|'),
    Separator::Whitespace,
];

#[derive(Default)]
pub(super) struct Cells {
    text: String,
    spans: Vec<Range<usize>>,
    /// The line ended inside a quote. A quote never spans lines, so a stray quote cannot consume the whole file.
    pub has_open_quote: bool,
}

impl Cells {
    pub(super) fn of(line: &str, separator: Separator) -> Self {
        let mut cells = Self::default();
        cells.split(line, separator);
        cells
    }

    pub(super) fn split(&mut self, line: &str, separator: Separator) {
        self.text.clear();
        self.spans.clear();
        self.has_open_quote = false;
        let splits_on_whitespace = separator == Separator::Whitespace;
        let separates = |c: char| separator == Separator::Character(c) || (splits_on_whitespace && c.is_whitespace());
        let mut rest = line;
        loop {
            rest = if splits_on_whitespace { rest.trim_start() } else { rest.trim_start_matches(' ') };
            if splits_on_whitespace && rest.is_empty() {
                return;
            }
            let start = self.text.len();
            if let Some(quoted) = rest.strip_prefix('"') {
                rest = self.take_quoted(quoted);
            }
            let (cell, after) = rest.split_once(separates).map_or((rest, None), |(cell, after)| (cell, Some(after)));
            self.text += cell.trim_end_matches(|c: char| c.is_whitespace() || c == '\u{1a}');
            self.spans.push(start..self.text.len());
            let Some(after) = after else { return };
            rest = after;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn get(&self, column: usize) -> &str {
        self.spans.get(column).map_or("", |span| self.text[span.clone()].trim())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.get(column))
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn filled_len(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// Appends a quoted cell's text, and returns what follows the closing quote.
    fn take_quoted<'a>(&mut self, mut rest: &'a str) -> &'a str {
        while let Some((part, after)) = rest.split_once('"') {
            self.text += part;
            let Some(more) = after.strip_prefix('"') else { return after };
            self.text.push('"');
            rest = more;
        }
        self.text += rest;
        self.has_open_quote = true;
        ""
    }
}

/// Parses a number with a decimal point or a decimal comma.
pub(super) fn number(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace('\u{2212}', "-").replacen(',', ".", 1).parse()).ok()
}

/// Whether the line starts with `#`, `%` or `//`. The cells `#1` and `#N/A` do not start comments.
pub(super) fn is_comment(line: &str) -> bool {
    let after_mark = ["#", "%", "//"].iter().find_map(|mark| line.trim_start().strip_prefix(mark));
    after_mark.is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.starts_with("N/A"))
}
