//! Renders greyscale camera images of the room.
//!
//! The floor is drawn once. Robots and corner markers are sprites that are blurred in advance. Robots are projected
//! through the lens in every frame. This is fast enough to leave most of a core to the coordinator.

use crate::camera::Camera;
use crate::settings::Settings;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::size::Size;
use jostle_sim_core::random::{Purpose, Random};
use std::collections::BTreeMap;

const BLACK: f32 = 28.0;
const WHITE: f32 = 225.0;
const CHASSIS: f32 = 70.0;
const TEXELS_PER_PIXEL: f64 = 2.0;
const NOISE_POOL_SIZE: usize = 1 << 16;
const FLOOR_GREY: f64 = 160.0;
/// How many grey levels darker a wall is than the floor.
const WALL_CONTRAST: f64 = 55.0;
/// The share of light that is lost at a distance of one side of the goal area from its middle.
const LIGHT_FALLOFF: f64 = 0.12;
/// The width of the white margin round a marker, in cells.
const QUIET_ZONE_CELLS: f64 = 0.8;

/// A marker's cells, border included, row by row from its top left. True is white.
#[derive(Clone, Debug)]
pub struct MarkerPattern {
    pub side: usize,
    pub cells: Vec<bool>,
}

/// The markers under the camera.
pub struct Scene {
    /// The goal square's side.
    pub side: f64,
    /// The markers at (0, 0), (side, 0), (side, side) and (0, side).
    pub corners: [MarkerPattern; 4],
    pub corner_size: f64,
    pub robots: BTreeMap<RobotId, MarkerPattern>,
    pub marker_size: f64,
    pub marker_height: f64,
}

pub struct Renderer {
    pub(crate) camera: Camera,
    floor: Vec<u8>,
    sprites: BTreeMap<RobotId, Sprite>,
    pub(crate) marker_height: f64,
    pub(crate) body_diameter: f64,
    noise: Vec<i8>,
    random: Random,
}

impl Renderer {
    /// A renderer for a goal area and robots of these sizes. The scene's `side` is ignored.
    pub fn with_sizes(
        arena: Size,
        body_diameter: f64,
        settings: &Settings,
        camera: Camera,
        scene: &Scene,
        seed: u64,
    ) -> Self {
        let middle = arena.middle();
        let pixels_per_centimetre =
            camera.pixel(middle, 0.0).distance(camera.pixel(middle + Vec2::new(0.01, 0.0), 0.0));
        let pixel_size = 0.01 / pixels_per_centimetre;
        let sprite = |pattern, size, body| Sprite::new(pattern, size, body, pixel_size, settings.blur);
        let mut floor = empty_floor(&camera, arena, settings.wall_margin);
        for (pattern, corner) in scene.corners.iter().zip(arena.corners()) {
            let pose = Pose::new(corner, std::f64::consts::FRAC_PI_2);
            sprite(pattern, scene.corner_size, 0.0).draw(&camera, pose, 0.0, 1.0, &mut floor);
        }
        let sprites = scene.robots.iter().map(|(&id, pattern)| (id, sprite(pattern, scene.marker_size, body_diameter)));
        let mut random = Random::new(seed, Purpose::Sensing, 0);
        let noise =
            (0..NOISE_POOL_SIZE + camera.width).map(|_| (settings.noise * random.normal()).round() as i8).collect();
        Self {
            sprites: sprites.collect(),
            camera,
            floor,
            marker_height: scene.marker_height,
            body_diameter,
            noise,
            random,
        }
    }

    /// Fills `image`, row by row, with a view of robots that wear these markers. A marker's top edge is its front.
    pub fn render(&mut self, markers: &[(RobotId, Pose)], image: &mut Vec<u8>) {
        self.draw_floor(image);
        for &(id, pose) in markers {
            self.draw_robot(id, pose, 1.0, image);
        }
        self.add_noise(image);
    }

    pub(crate) fn draw_floor(&self, image: &mut Vec<u8>) {
        image.clone_from(&self.floor);
    }

    /// `alpha` is the opacity, from 0 to 1.
    pub(crate) fn draw_robot(&self, marker: RobotId, pose: Pose, alpha: f64, image: &mut [u8]) {
        if let Some(sprite) = self.sprites.get(&marker) {
            sprite.draw(&self.camera, pose, self.marker_height, alpha, image);
        }
    }

    pub(crate) fn add_noise(&mut self, image: &mut [u8]) {
        for row in image.chunks_mut(self.camera.width) {
            let start = self.random.integer(0, NOISE_POOL_SIZE as u32 - 1) as usize;
            for (pixel, &noise) in row.iter_mut().zip(&self.noise[start..]) {
                *pixel = pixel.saturating_add(noise.max(0) as u8).saturating_sub(noise.min(0).unsigned_abs());
            }
        }
    }
}

/// A grey floor inside wooden beams.
fn empty_floor(camera: &Camera, arena: Size, wall_margin: f64) -> Vec<u8> {
    const BEAM_WIDTH: f64 = 0.04;
    // The lens model is inverted at this spacing along a row, and interpolated in between.
    const INTERPOLATION_SPAN: usize = 32;
    let mut image = Vec::with_capacity(camera.width * camera.height);
    for y in 0..camera.height {
        let mut start = camera.floor_point(Vec2::new(0.0, y as f64));
        for x in (0..camera.width).step_by(INTERPOLATION_SPAN) {
            let end = camera.floor_point(Vec2::new((x + INTERPOLATION_SPAN) as f64, y as f64));
            image.extend((0..INTERPOLATION_SPAN.min(camera.width - x)).map(|step| {
                let point = start + (end - start) * (step as f64 / INTERPOLATION_SPAN as f64);
                let offset = point - arena.middle();
                let past_wall = arena.depth_outside(point) - wall_margin;
                // The wall's edges fade over 2 mm, to avoid aliasing.
                let beam_coverage = (past_wall.min(BEAM_WIDTH - past_wall) / 0.002 + 0.5).clamp(0.0, 1.0);
                let light = 1.0 - LIGHT_FALLOFF * offset.dot(offset) / arena.longer().powi(2);
                ((FLOOR_GREY - WALL_CONTRAST * beam_coverage) * light) as u8
            }));
            start = end;
        }
    }
    image
}

/// A marker on its white card, with a round body unless it is a corner marker, blurred as by the lens.
struct Sprite {
    side: usize,
    texel_size: f64,
    /// The premultiplied grey level, and the opacity. Bytes keep a whole team's sprites in the cache.
    texels: Vec<[u8; 2]>,
}

impl Sprite {
    fn new(pattern: &MarkerPattern, marker_size: f64, body_diameter: f64, pixel_size: f64, blur: f64) -> Self {
        // An even number of texels per cell puts every edge exactly between two texels.
        let cell_size = marker_size / pattern.side as f64;
        let texel_size = cell_size / (2.0 * (cell_size / pixel_size * TEXELS_PER_PIXEL / 2.0).ceil());
        let blur = blur * pixel_size / texel_size;
        let card_half_size = marker_size / 2.0 + QUIET_ZONE_CELLS * cell_size;
        // The sprite has room for the blur, whose kernel reaches three standard deviations.
        let side = 2 * (card_half_size.max(body_diameter / 2.0) / texel_size + 3.0 * blur + 2.0) as usize;
        let metres = |texel: usize| (texel as f64 + 0.5 - side as f64 / 2.0) * texel_size;
        let cell = |along: f64| ((along + marker_size / 2.0) / cell_size) as usize;
        let texels = (0..side * side).map(|index| {
            let (right, down) = (metres(index % side), metres(index / side));
            match right.abs().max(down.abs()) {
                distance if distance < marker_size / 2.0 && !pattern.cells[cell(down) * pattern.side + cell(right)] => {
                    [BLACK, 1.0]
                }
                distance if distance < card_half_size => [WHITE, 1.0],
                _ if right.hypot(down) < body_diameter / 2.0 => [CHASSIS, 1.0],
                _ => [0.0, 0.0],
            }
        });
        // A Gaussian blur is separable, so two passes over the rows blur both axes.
        let texels = blur_rows_and_transpose(&texels.collect::<Vec<_>>(), side, blur);
        let texels = blur_rows_and_transpose(&texels, side, blur);
        let texels = texels.iter().map(|[grey, opacity]| [grey.round() as u8, (255.0 * opacity).round() as u8]);
        Self { side, texel_size, texels: texels.collect() }
    }

    fn draw(&self, camera: &Camera, pose: Pose, elevation: f64, alpha: f64, image: &mut [u8]) {
        let alpha = (256.0 * alpha) as u32;
        // Across one robot the projection is nearly affine.
        let forward = Vec2::along(pose.heading);
        let reach = self.texel_size * self.side as f64 / 4.0;
        let image_step = |direction: Vec2| {
            let at = |sign: f64| camera.pixel(pose.position() + direction * (sign * reach), elevation);
            (at(1.0) - at(-1.0)) * (self.texel_size / (2.0 * reach))
        };
        let right = image_step(Vec2::new(forward.y, -forward.x));
        let down = image_step(forward * -1.0);
        let centre = camera.pixel(pose.position(), elevation);
        let half = self.side as f64 / 2.0;
        let pixel_range = |middle: f64, reach: f64, size: usize| {
            (middle - reach).max(0.0) as usize..((middle + reach + 1.0).max(0.0) as usize).min(size)
        };
        let columns = pixel_range(centre.x, half * (right.x.abs() + down.x.abs()), camera.width);
        let determinant = right.cross(down);
        // Texel coordinates are in fixed point, with 16 bits after the point.
        let fixed = |value: f64| (value * 65_536.0) as i32 as u32;
        let du = fixed(down.y / determinant);
        let dv = fixed(-right.y / determinant);
        let limit = fixed((self.side - 1) as f64);
        for y in pixel_range(centre.y, half * (right.y.abs() + down.y.abs()), camera.height) {
            let offset = Vec2::new(columns.start as f64, y as f64) - centre;
            let mut u = fixed(offset.cross(down) / determinant + half - 0.5);
            let mut v = fixed(right.cross(offset) / determinant + half - 0.5);
            let row = &mut image[y * camera.width..][..camera.width];
            for pixel in row.get_mut(columns.clone()).unwrap_or_default() {
                if u < limit && v < limit {
                    // Alpha compositing, with the sprite's grey level premultiplied.
                    let (grey, opacity) = self.sample(u, v);
                    let grey = (grey * alpha) >> 8;
                    let opacity = (opacity * alpha) >> 8;
                    let background = u32::from(*pixel) * (255 * 65_536 - opacity) / 255;
                    *pixel = ((grey + background + 32_768) >> 16) as u8;
                }
                u = u.wrapping_add(du);
                v = v.wrapping_add(dv);
            }
        }
    }

    /// Bilinear interpolation in fixed point. Both channels share one word, so they are interpolated together.
    fn sample(&self, u: u32, v: u32) -> (u32, u32) {
        let top_left = (v >> 16) as usize * self.side + (u >> 16) as usize;
        let neighbourhood = &self.texels[top_left..][..self.side + 2];
        let texel = |index: usize| u64::from(neighbourhood[index][0]) | u64::from(neighbourhood[index][1]) << 32;
        let interpolate = |a: u64, b: u64, coordinate: u32| {
            let fraction = coordinate >> 8 & 255;
            a * u64::from(256 - fraction) + b * u64::from(fraction)
        };
        let upper = interpolate(texel(0), texel(1), u);
        let lower = interpolate(texel(self.side), texel(self.side + 1), u);
        let packed = interpolate(upper, lower, v);
        (packed as u32, (packed >> 32) as u32)
    }
}

fn blur_rows_and_transpose(texels: &[[f32; 2]], side: usize, sigma: f64) -> Vec<[f32; 2]> {
    let radius = (3.0 * sigma).ceil() as usize;
    let weights: Vec<f32> =
        (0..=2 * radius).map(|i| (-0.5 * ((i as f64 - radius as f64) / sigma).powi(2)).exp() as f32).collect();
    let total: f32 = weights.iter().sum();
    let blurred = |index: usize| {
        let (row, column) = (&texels[index % side * side..][..side], index / side);
        let taps = weights
            .iter()
            .enumerate()
            .filter_map(|(i, weight)| Some((row.get((column + i).checked_sub(radius)?)?, weight)));
        taps.fold([0.0; 2], |sum, (texel, weight)| {
            [sum[0] + texel[0] * weight / total, sum[1] + texel[1] * weight / total]
        })
    };
    (0..side * side).map(blurred).collect()
}
