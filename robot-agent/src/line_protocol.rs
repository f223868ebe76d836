//! The lines that the agent exchanges with an external motor driver. `docs/motor-drivers.md` describes them.

use crate::service::MotorCommand;
use jostle_shared::RobotId;
use jostle_shared::rounded;
use jostle_shared::text::printable;

/// The limit for a line, including its end.
const MAX_LINE_BYTES: usize = 256;
const MAX_ERROR_CHARS: usize = 200;
const MAX_VOLTS: f64 = 1000.0;

/// A version of the protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(try_from = "u8")]
pub enum Protocol {
    #[default]
    Duties = 1,
    Velocity = 2,
}

/// A driver's answer to one command.
#[derive(Debug, PartialEq)]
pub enum DriverAnswer {
    /// The driver has applied the command. It may add the battery's voltage.
    Applied(Option<f64>),
    Error(String),
}

/// Splits a driver's output into answers. Other lines are ignored, such as a microcontroller's start-up messages.
#[derive(Default)]
pub struct AnswerReader {
    line: Vec<u8>,
    is_overlong: bool,
    /// The latest line that was no answer.
    pub unreadable_line: Option<String>,
}

impl Protocol {
    pub fn greeting(self, robot: RobotId) -> String {
        format!("jostle-motors {} {robot}\n", self as u8)
    }

    pub fn command_line(self, command: &MotorCommand) -> String {
        // Adding 0.0 turns -0.0 into 0.0.
        let short = |value: f64| rounded(value, 4) + 0.0;
        match self {
            Self::Duties => format!("{} {}\n", short(command.wheels.left), short(command.wheels.right)),
            Self::Velocity => {
                format!("{} {} {}\n", short(command.speed), short(command.turn_rate), short(command.expiry))
            }
        }
    }
}

impl TryFrom<u8> for Protocol {
    type Error = &'static str;

    fn try_from(version: u8) -> Result<Self, Self::Error> {
        match version {
            1 => Ok(Self::Duties),
            2 => Ok(Self::Velocity),
            _ => Err("the driver protocol must be 1 (duties) or 2 (speed and turn rate)"),
        }
    }
}

impl AnswerReader {
    /// Returns the answers that these bytes complete.
    pub fn read(&mut self, bytes: &[u8]) -> Vec<DriverAnswer> {
        let mut answers = Vec::new();
        for &byte in bytes {
            if byte == b'\n' {
                answers.extend(self.end_line());
            } else if self.line.len() + 1 < MAX_LINE_BYTES {
                self.line.push(byte);
            } else {
                self.is_overlong = true;
            }
        }
        answers
    }

    fn end_line(&mut self) -> Option<DriverAnswer> {
        let bytes = std::mem::take(&mut self.line);
        let was_overlong = std::mem::take(&mut self.is_overlong);
        let text = String::from_utf8_lossy(&bytes);
        // An error's text may be cut off, but a number may not.
        let answer =
            parse_answer(text.trim()).filter(|answer| !was_overlong || matches!(answer, DriverAnswer::Error(_)));
        if answer.is_none() {
            self.unreadable_line = Some(printable(&text, MAX_ERROR_CHARS / 4));
        }
        answer
    }
}

fn parse_answer(line: &str) -> Option<DriverAnswer> {
    let (first_word, rest) = line.split_once(' ').unwrap_or((line, ""));
    if first_word.eq_ignore_ascii_case("error") {
        return Some(DriverAnswer::Error(printable(rest.trim(), MAX_ERROR_CHARS)));
    }
    if line.eq_ignore_ascii_case("ok") {
        return Some(DriverAnswer::Applied(None));
    }
    // A driver without a gauge may send 0 or NaN.
    let volts: f64 = line.parse().ok()?;
    Some(DriverAnswer::Applied((volts > 0.0 && volts < MAX_VOLTS).then_some(volts)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn each_kind_of_answer_is_read_and_other_lines_are_skipped() {
        let mut reader = AnswerReader::default();
        let answers = reader.read(b"boot v2\r\n7.92\r\nOK\n0\nnan\n0.3 0.3\nerror no \x1b[0msubscriber\n8.");
        let expected = [Some(7.92), None, None, None].map(DriverAnswer::Applied);
        assert_eq!(answers[..4], expected);
        assert_eq!(answers[4..], [DriverAnswer::Error("no [0msubscriber".into())]);
        assert_eq!(reader.unreadable_line.as_deref(), Some("0.3 0.3"));
        assert_eq!(reader.read(b"1\n"), [DriverAnswer::Applied(Some(8.1))]);
    }

    proptest! {
        #[test]
        fn the_answers_do_not_depend_on_how_the_bytes_are_split(text in "([0-9.]{0,300}|ok|error .{0,300}|.{0,9}|\n)*", split in 0..400usize) {
            let (first, second) = text.as_bytes().split_at(split.min(text.len()));
            let mut reader = AnswerReader::default();
            let mut answers = reader.read(first);
            answers.extend(reader.read(second));
            prop_assert_eq!(answers, AnswerReader::default().read(text.as_bytes()));
            prop_assert!(reader.line.len() < MAX_LINE_BYTES);
        }
    }
}
