//! Keys that messages have gained since release 0.1.0, which ignores them.
//!
//! They have types of their own, since a new field in a message's type would break programs that construct it. Write
//! them with `encode_with`, and read them from the same payload as the message.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<Body>,
    /// Why it refused the latest observation that was meant for it, until it acts on another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
}

/// What an agent's motors are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    Real,
    Virtual,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeaconNotes {
    /// The number of the emergency stop that is in force, drawn at random when it was pressed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop: Option<u32>,
    /// Whether the lack of `stop` means that none is in force.
    #[serde(default)]
    pub shares_stop: bool,
}
