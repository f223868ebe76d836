//! The local record: an MCAP file with JSON channels.

mod bag;
mod channels;
mod error;
mod folder;
mod inspection;
mod reader;
mod recorder;
mod salvage;
#[cfg(test)]
mod tests;
mod viewer;
mod writer;

pub use bag::{BagMessage, is_bag, read_bag};
pub use error::RecordError;
pub use folder::find_records;
pub use inspection::{Damage, Inspection, inspect, overview};
pub use reader::Reader;
pub use recorder::Recorder;
pub use salvage::Salvage;
pub use writer::Writer;
