//! Text helpers: encoding detection, TOML settings files, and escaping for terminals and shells.

use crate::limits::{InputError, require};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer};
use std::io::Read;

/// The size limit for a settings file.
pub const MAX_SETTINGS_BYTES: u64 = 1 << 20;
const TOO_LARGE: &str = "the file is larger than the limit of 1 MiB";

/// Detects a file's encoding from its first bytes: by the byte-order mark, or else by heuristics.
pub fn encoding_of(head: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return encoding;
    }
    match head {
        // In UTF-16, one of the two bytes of an ASCII character is zero.
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        // An error without a length only means that `head` ends in the middle of a character.
        _ if std::str::from_utf8(head).is_err_and(|error| error.error_len().is_some()) => WINDOWS_1252,
        _ => UTF_8,
    }
}

/// Decodes a whole file. Line ends become `\n`, no-break spaces become spaces, and a final Ctrl-Z is dropped.
pub fn decode(bytes: &[u8]) -> String {
    let (text, _, _) = encoding_of(bytes).decode(bytes);
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}

/// Parses a TOML settings file. An error gives the line number but not the line, which may contain a secret.
pub fn parse_toml<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, InputError> {
    if bytes.len() as u64 > MAX_SETTINGS_BYTES {
        return Err(InputError(TOO_LARGE.into()));
    }
    let text = decode(bytes);
    toml::from_str(&text).map_err(|error| {
        let message = without_parser_terms(error.message().trim());
        let Some(span) = error.span() else { return InputError(message) };
        let before_error = &text.as_bytes()[..span.start.min(text.len())];
        let line_index = before_error.iter().filter(|&&byte| byte == b'\n').count();
        let line = text.lines().nth(line_index).unwrap_or_default();
        InputError(format!("line {}: {message}{}", line_index + 1, syntax_hint(line)))
    })
}

/// For `#[serde(deserialize_with)]`: one of an enum's lower-case names, in any letter case.
pub fn any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::deserialize(String::deserialize(deserializer)?.trim().to_lowercase().into_deserializer())
}

/// Like [`any_case`], for an optional key.
pub fn some_in_any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    any_case(deserializer).map(Some)
}

/// Reads a settings file. Fails as soon as the file exceeds [`MAX_SETTINGS_BYTES`].
pub fn read_settings(file: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(MAX_SETTINGS_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_SETTINGS_BYTES {
        return Err(std::io::Error::other(TOO_LARGE));
    }
    Ok(bytes)
}

/// Refuses a file that a later release wrote.
pub fn check_version(version: u32, newest_known: u32) -> Result<(), InputError> {
    require(version <= newest_known, || {
        format!("the file has version {version}, and this release reads up to {newest_known}; update Jostle")
    })
}

/// Makes untrusted text safe for a terminal: removes control characters, and truncates to `max_chars`.
pub fn printable(text: &str, max_chars: usize) -> String {
    text.chars().filter(|c| !c.is_control()).take(max_chars).collect()
}

/// For example, "1 trial" or "2 trials".
pub fn pluralise(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    let suffix = if count == "1" { "" } else { "s" };
    format!("{count} {noun}{suffix}")
}

/// Quotes a word for a POSIX shell, if necessary.
pub fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-./:".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Replaces the names of Rust's types and the parser's terms, which the author of a settings file need not know.
fn without_parser_terms(message: &str) -> String {
    let (cause, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
    let cause = cause.replace("invalid mantissa", "invalid number").replace("type: sequence", "type: list");
    let expected = match expected {
        "" => return cause,
        "f32" | "f64" => "a number",
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number of at least 0",
        "a sequence" => "a list in square brackets",
        other => other,
    };
    format!("{cause}, expected {expected}")
}

fn syntax_hint(line: &str) -> &'static str {
    let setting = line.split('#').next().unwrap_or_default();
    let is_decimal_comma = |bytes: &[u8]| bytes[0].is_ascii_digit() && bytes[1] == b',' && bytes[2].is_ascii_digit();
    if !setting.contains('[') && setting.as_bytes().windows(3).any(is_decimal_comma) {
        " (write decimals with a point: 0.5, not 0,5)"
    } else if setting.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
        " (use straight quotes, not curly ones)"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::BTreeMap;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let utf16 = |to_bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(to_bytes).collect();
        let files: [Vec<u8>; 5] = [
            "\u{feff}a = 1 # é\r\n".into(),
            b"a = 1 # \xe9\r".into(),
            utf16(u16::to_le_bytes, "\u{feff}a = 1 # é\r\n"),
            utf16(u16::to_be_bytes, "\u{feff}a = 1 # é\n"),
            utf16(u16::to_le_bytes, "a = 1 # é\n"),
        ];
        for file in files {
            assert_eq!(decode(&file), "a = 1 # é\n");
        }
    }

    #[test]
    fn decimal_comma_error_gives_the_line_and_a_hint() {
        let message = parse_toml::<BTreeMap<String, f64>>(b"a = 1\nb = 1,2\n").unwrap_err().to_string();
        assert!(message.starts_with("line 2:"), "{message}");
        assert!(message.contains("not 0,5"), "{message}");
    }

    #[test]
    fn type_errors_do_not_name_rust_types() {
        let number_error = parse_toml::<BTreeMap<String, f64>>(b"a = [1]").unwrap_err().0;
        assert_eq!(number_error, "line 1: invalid type: list, expected a number");
        let list_error = |text: &str| parse_toml::<BTreeMap<String, Vec<usize>>>(text.as_bytes()).unwrap_err().0;
        assert!(list_error("a = 1").ends_with("expected a list in square brackets"));
        assert!(list_error("a = [-1]").ends_with("expected a whole number of at least 0"));
    }

    proptest! {
        #[test]
        fn arbitrary_bytes_parse_or_give_an_error_message(bytes: Vec<u8>) {
            if let Err(reason) = parse_toml::<BTreeMap<String, f64>>(&bytes) {
                prop_assert!(!reason.0.is_empty());
            }
        }
    }
}
