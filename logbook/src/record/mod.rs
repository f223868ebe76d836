//! The local record: an MCAP file with JSON channels.

mod background_writer;
mod bag;
mod channels;
mod error;
mod folder;
mod inspection;
mod protobuf_poses;
mod reader;
mod salvage;
#[cfg(test)]
mod tests;
mod viewer;
mod writer;

pub use background_writer::BackgroundWriter;
pub use bag::{BagMessage, is_bag, read_bag};
pub use error::RecordError;
pub use folder::find_records;
pub use inspection::{Damage, RecordInfo, read_info};
pub use reader::RecordReader;
pub use salvage::SalvageReader;
pub use writer::RecordWriter;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::storage::{Inspection, Reader, Recorder, Salvage, Writer, inspect, overview};
