//! JSON encoding and decoding of messages, with checks of size and protocol version.

use super::{Observation, ObservationNotes, Status, StatusNotes};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The `v` of every message.
pub const PROTOCOL_VERSION: u32 = 1;
/// Larger messages are dropped unread.
pub const MAX_MESSAGE_BYTES: usize = 4096;
/// Limits an error's detail, which can quote arbitrary text from the message.
const MAX_DETAIL_CHARS: usize = 120;

/// Why a message could not be decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeErrorKind {
    #[error("the message is oversized")]
    Oversized,
    #[error("the message is garbled")]
    Garbled,
    #[error("the message has protocol version {0}, and this program speaks {PROTOCOL_VERSION}")]
    Version(u32),
}

/// A decoding failure. Its text names the key that is wrong or missing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind}{detail}")]
pub struct DecodeError {
    pub kind: DecodeErrorKind,
    detail: String,
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages are plain data")
}

/// Encodes one JSON object with the keys of both `message` and `notes`.
pub fn encode_with(message: &impl Serialize, notes: &impl Serialize) -> Vec<u8> {
    #[derive(Serialize)]
    struct Joined<M, N> {
        #[serde(flatten)]
        message: M,
        #[serde(flatten)]
        notes: N,
    }
    encode(&Joined { message, notes })
}

pub fn decode<T: DeserializeOwned>(payload: &[u8]) -> Result<T, DecodeErrorKind> {
    decode_detailed(payload).map_err(|error| error.kind)
}

/// Like [`decode`], but the error also names the key that is wrong or missing.
pub fn decode_detailed<T: DeserializeOwned>(payload: &[u8]) -> Result<T, DecodeError> {
    #[derive(Deserialize)]
    struct Versioned {
        v: u32,
    }
    let without_detail = |kind| DecodeError { kind, detail: String::new() };
    if payload.len() > MAX_MESSAGE_BYTES {
        return Err(without_detail(DecodeErrorKind::Oversized));
    }
    match parse(payload)? {
        Versioned { v: PROTOCOL_VERSION } => parse(payload),
        Versioned { v } => Err(without_detail(DecodeErrorKind::Version(v))),
    }
}

// The coordinator encodes an observation and decodes a status for every robot in every frame. Generic code is compiled
// in the calling crate, and the dev profile does not optimise the coordinator. These two are therefore not generic.
#[inline(never)]
pub fn encode_observation(observation: &Observation, notes: &ObservationNotes) -> Vec<u8> {
    encode_with(observation, notes)
}

#[inline(never)]
pub fn decode_status(payload: &[u8]) -> Result<(Status, StatusNotes), DecodeError> {
    Ok((decode_detailed(payload)?, decode_detailed(payload)?))
}

fn parse<T: DeserializeOwned>(payload: &[u8]) -> Result<T, DecodeError> {
    serde_json::from_slice(payload).map_err(|error| {
        // Tracking the key path is slow, so the message is parsed again with tracking only after a failure.
        let tracked = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(payload));
        let description = tracked.err().map_or(error.to_string(), |located| located.to_string());
        let detail = crate::text::printable(&description, MAX_DETAIL_CHARS);
        DecodeError { kind: DecodeErrorKind::Garbled, detail: format!(" ({detail})") }
    })
}
