//! Messages as bytes.

use super::{Observation, ObservationNotes, Status, StatusNotes};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The `v` of every message.
pub const PROTOCOL_VERSION: u32 = 1;
/// Larger messages are dropped unread.
pub const MAX_MESSAGE_BYTES: usize = 4096;
/// A complaint can quote the message, which may hold anything.
const MAX_DETAIL_CHARS: usize = 120;

/// Why a message was dropped unread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeErrorKind {
    #[error("the message is oversized")]
    Oversized,
    #[error("the message is garbled")]
    Garbled,
    #[error("the message has protocol version {0}, and this program speaks {PROTOCOL_VERSION}")]
    Version(u32),
}

/// Why a message was dropped unread, with the key that is wrong or missing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind}{detail}")]
pub struct DecodeError {
    pub kind: DecodeErrorKind,
    detail: String,
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages are plain data")
}

/// One object with the keys of both.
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

/// Like [`decode`], with an error that says more.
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

// Generic code is compiled where it is used, and the coordinator's crate is not optimised. So the two messages that
// every robot costs it in every frame have functions here.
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
        // Tracking the path costs time, so only a message that has failed gets it.
        let tracked = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(payload));
        let description = tracked.err().map_or(error.to_string(), |located| located.to_string());
        let detail = crate::text::printable(&description, MAX_DETAIL_CHARS);
        DecodeError { kind: DecodeErrorKind::Garbled, detail: format!(" ({detail})") }
    })
}
