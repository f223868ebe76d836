//! The lab's input and output: a pose source and a broker in real time, or a model of both in virtual time.

pub(crate) mod broker;
mod fast;
mod interface;
mod live;
pub(crate) mod mqtt_thread;

pub(crate) use fast::VirtualTimeRig;
pub(crate) use interface::{Pace, Rig};
pub(crate) use live::LiveRig;
