//! Runs small dense networks from ONNX files. A general runtime would be several times the size of the robot's agent.
//!
//! A file is compiled once into a list of steps on one row of numbers. All shapes are known by then, so operators
//! that only move numbers about cost nothing later.

mod builder;
mod file;
mod functions;
mod graph;
mod node;
mod operators;
mod program;
mod proto;
mod tensor;

pub use file::{Layer, MAX_FILE_BYTES, embed_external_weights, encode_dense_network};
pub(crate) use graph::compile;
pub(crate) use program::Program;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{MOST_BYTES, dense_file, self_contained};
