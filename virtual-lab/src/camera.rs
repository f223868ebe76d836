//! The virtual camera's pose and lens.

use crate::settings::Settings;
use jostle_shared::geometry::Vec2;
use jostle_shared::lens::{Distortion, Lens};
use jostle_shared::size::Size;

/// The camera's rotation about its own axis.
const ROLL: f64 = 0.015;

#[derive(Clone, Debug)]
pub struct Camera {
    pub width: usize,
    pub height: usize,
    /// What a calibration of this camera would find.
    pub lens: Lens,
    position: [f64; 3],
    /// The camera's right, down and forward axes in the room's frame.
    axes: [[f64; 3]; 3],
}

impl Camera {
    /// A camera that is aimed at the middle of the goal area, high enough to see all four walls.
    pub fn new(settings: &Settings, arena: impl Into<Size>, width: usize, height: usize) -> Self {
        let focal_length = width.min(height) as f64 * 1.02;
        let distortion = Distortion::Pinhole([settings.distortion, 0.02, 0.0004, -0.0003, 0.0, 0.0, 0.0, 0.0]);
        let lens = Lens { distortion, ..Lens::ideal(focal_length, width, height) };
        let arena = arena.into();
        let view_extent = |metres: f64, pixels: usize| {
            (metres + 2.0 * settings.wall_margin) * (width.min(height) as f64 / pixels as f64)
        };
        let distance =
            view_extent(arena.width, width).max(view_extent(arena.height, height)) * (1.1 + 0.6 * settings.tilt.abs());
        let (sin, cos) = settings.tilt.sin_cos();
        let position = [arena.middle().x, arena.middle().y - distance * sin, distance * cos];
        let axes = [[1.0, 0.0, 0.0], [0.0, -cos, -sin], [0.0, sin, -cos]];
        Self { width, height, lens, position, axes }.rotated(0, 1, ROLL)
    }

    /// The camera after a sideways rotation by `angle`, as from a knock.
    pub fn panned(self, angle: f64) -> Self {
        self.rotated(2, 0, angle)
    }

    /// The pixel that shows a point at height `elevation` above the floor position `point`.
    pub fn pixel(&self, point: Vec2, elevation: f64) -> Vec2 {
        let offset = [point.x - self.position[0], point.y - self.position[1], elevation - self.position[2]];
        let [right, down, depth] = self.axes.map(|axis| axis.iter().zip(offset).map(|(a, b)| a * b).sum::<f64>());
        self.lens.pixel(Vec2::new(right / depth, down / depth))
    }

    /// The point on the floor that a pixel shows.
    pub(crate) fn floor_point(&self, pixel: Vec2) -> Vec2 {
        let ray = self.lens.ray(pixel);
        let [x, y, z] = [0, 1, 2].map(|i| self.axes[0][i] * ray.x + self.axes[1][i] * ray.y + self.axes[2][i]);
        Vec2::new(self.position[0], self.position[1]) + Vec2::new(x, y) * (-self.position[2] / z)
    }

    fn rotated(mut self, from: usize, towards: usize, angle: f64) -> Self {
        for i in 0..3 {
            let rotated = Vec2::new(self.axes[from][i], self.axes[towards][i]).rotated(-angle);
            (self.axes[from][i], self.axes[towards][i]) = (rotated.x, rotated.y);
        }
        self
    }
}
