//! The lab's input and output: a camera and a broker in real time, or a model of both in virtual time.

pub(crate) mod broker;
pub(crate) mod eye;
mod fast;
mod live;
mod port;
pub(crate) mod radio;

pub(crate) use fast::Fast;
pub(crate) use live::Live;
pub(crate) use port::{Pace, Rig};
