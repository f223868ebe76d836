//! The versions of the stored formats. A trial gets the oldest version that can describe it.

/// The `format` of records, InfluxDB points and exports, for a trial in a square arena.
pub const FORMAT_VERSION: u32 = 1;
/// The `format` for a rectangular arena. Release 0.1.0 refuses this format, and so cannot assume a square.
pub const RECTANGLE_FORMAT: u32 = 2;
/// The `format` for a trial with a scenario. Older readers refuse this format, and so cannot overlook the walls.
pub const SCENARIO_FORMAT: u32 = 3;
/// The `format` for robots that do not have the default diameter. Older readers would assume the default.
pub const BODY_SIZE_FORMAT: u32 = 4;
pub const NEWEST_FORMAT: u32 = BODY_SIZE_FORMAT;
