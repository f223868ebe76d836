//! Builds the virtual room and its renderer from a configuration.

mod clock;
mod live;
mod motor_port;
mod wifi_relay;

pub(crate) use live::LiveRoom;

use crate::config::Config;
use anyhow::Result;
use jostle_lab_core::{start_poses, start_poses_in_scenario};
use jostle_virtual_lab::{Camera, MarkerPattern, Renderer, Room, Scene};

/// A room with the lab's robots at seeded random poses, or at the scenario's start positions if all robots fit there.
pub(crate) fn new_room(config: &Config, seed: u64) -> Result<Room> {
    let (arena, count) = (config.arena_geometry(), config.robots.ids.len());
    let poses = start_poses_in_scenario(config.scenario.as_deref(), arena, count, seed)
        .or_else(|_| start_poses(arena, count, seed))?;
    let robots = config.robots.ids.iter().copied().zip(poses);
    let lab = &config.virtual_lab;
    let room = Room::with_flaws(&lab.settings, lab.flaws(), config.arena.size, robots, seed);
    let mut room = room.with_profile(config.robots.profile);
    lab.disturbances.iter().for_each(|disturbance| room.disturb(disturbance.clone()));
    Ok(room)
}

/// A renderer for the lab's markers, and for those that injected faults and disturbances bring into the room.
pub(crate) fn new_renderer(config: &Config, camera: Camera, seed: u64) -> Result<Renderer> {
    let dictionary = config.dictionary()?;
    let pattern = |id| MarkerPattern { side: dictionary.side, cells: dictionary.cells(id) };
    let marker_ids = config.robots.ids.iter().copied().chain(config.virtual_lab.extra_markers());
    let scene = Scene {
        side: config.arena.size.width,
        corners: config.arena.corner_ids.map(pattern),
        corner_size: config.markers.corner_size,
        robots: marker_ids.map(|id| (id, pattern(id))).collect(),
        marker_size: config.markers.robot_size,
        marker_height: config.markers.height,
    };
    let diameter = config.robots.profile.diameter;
    Ok(Renderer::with_sizes(config.arena.size, diameter, &config.virtual_lab.settings, camera, &scene, seed))
}
