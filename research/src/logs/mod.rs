//! Reads trials from records, from InfluxDB and from other trackers' files.

pub(crate) mod import_summary;
pub(crate) mod inputs;
mod search;
mod selection;
mod stored;
pub(crate) mod trajectories;
mod trial;

pub(crate) use search::{DatabaseFlags, Found, none_selected};
pub(crate) use selection::Selection;
pub(crate) use stored::{Place, SALVAGE_ADVICE, Stored};
pub(crate) use trial::{Facts, Log, Rules, format_time, parse_time};
