//! Turns packets from other tracking systems into frames of robots' poses. This crate does no I/O and reads no clock.
//!
//! [`udp::parse`] and [`natnet::Client`] each give a [`Packet`]. The [`FrameAssembler`] puts packets in order, converts them
//! to the arena's frame, and thins them to the lab's frame rate. `docs/pose-sources.md` describes the formats.
//!
//! This crate is internal to Jostle, and is not a stable interface.

#![forbid(unsafe_code)]

mod assembler;
mod mapping;
pub mod natnet;
mod packet;
mod sender_clock;
pub mod udp;
mod unknown_bodies;

pub use assembler::{FrameAssembler, PoseFrame};
pub use mapping::BodyMapping;
pub use packet::{Body, Packet, PacketError};
