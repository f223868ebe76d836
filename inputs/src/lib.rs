//! Reads the files that users bring: text tables, ONNX policies and scenario files.

#![forbid(unsafe_code)]

mod compat;
pub mod policy;
pub mod scenario;
pub mod table;
