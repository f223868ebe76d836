//! The names that `jostle` exported.

use jostle::{main, world_of};
use jostle_sim_core::world::World;
use std::ffi::OsString;

const _: fn() = || {
    let _: fn(&str, Option<&str>, &[(String, String)]) -> Result<World, _> = world_of;
    let _: fn(Vec<OsString>, Vec<OsString>) -> u8 = main;
};
