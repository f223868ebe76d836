//! Renders the effects of an exposure: motion blur, rolling shutter, uneven light, flicker and glare.

use crate::optics::{MovingMarker, Optics};
use crate::render::Renderer;
use jostle_shared::geometry::Vec2;

/// Motion blur is drawn as copies this many pixels apart. The lens's own blur hides the steps.
const BLUR_STEP: f64 = 1.0;
const MAX_BLUR_COPIES: f64 = 8.0;
/// Glare is computed once for each run of this many pixels.
const GLARE_RUN: usize = 4;

impl Renderer {
    /// Like [`Self::render`], for a frame whose first row is exposed at `time`.
    pub fn render_exposure(&mut self, markers: &[MovingMarker], optics: &Optics, time: f64, image: &mut Vec<u8>) {
        self.draw_floor(image);
        for marker in markers {
            self.draw_blurred(marker, optics, image);
        }
        if optics.has_uneven_light() {
            self.apply_lighting(optics, time, image);
        }
        self.add_glare(optics, image);
        self.add_noise(image);
    }

    fn draw_blurred(&self, marker: &MovingMarker, optics: &Optics, image: &mut [u8]) {
        let centre = self.camera.pixel(marker.pose.position(), self.marker_height);
        let delay = optics.row_delay(centre.y / self.camera.height as f64);
        let rim_speed = marker.velocity.length() + marker.turn_rate.abs() * self.body_diameter / 2.0;
        let blur = Vec2::new(rim_speed * optics.blur_time(), 0.0);
        let blur_in_pixels = self.camera.pixel(marker.pose.position() + blur, self.marker_height).distance(centre);
        let copies = (blur_in_pixels / BLUR_STEP).ceil().clamp(1.0, MAX_BLUR_COPIES);
        for copy in (0..copies as u32).map(f64::from) {
            let during_exposure = ((copy + 0.5) / copies - 0.5) * optics.blur_time();
            // These opacities give every copy an equal share of the result.
            self.draw_robot(marker.id, marker.after(delay + during_exposure), 1.0 / (copy + 1.0), image);
        }
    }

    fn apply_lighting(&self, optics: &Optics, time: f64, image: &mut [u8]) {
        let width = self.camera.width;
        // Gains are in 128ths, so that their products with pixels fit in 16 bits.
        let mut gains = vec![0u16; width];
        let column_gains: Vec<f32> = (0..width).map(|x| 128.0 * optics.light(x as f64 / width as f64) as f32).collect();
        for (y, row) in image.chunks_mut(width).enumerate() {
            let row_share = y as f64 / self.camera.height as f64;
            let row_light = (optics.light(row_share) * optics.flicker(time, row_share)) as f32;
            for (gain, column) in gains.iter_mut().zip(&column_gains) {
                *gain = (column * row_light) as u16;
            }
            for (pixel, gain) in row.iter_mut().zip(&gains) {
                *pixel = ((u16::from(*pixel) * gain) >> 7).min(255) as u8;
            }
        }
    }

    fn add_glare(&self, optics: &Optics, image: &mut [u8]) {
        let (width, height) = (self.camera.width, self.camera.height);
        for (y, row) in image.chunks_mut(width).enumerate() {
            let row_share = y as f64 / height as f64;
            if !optics.has_glare_in_row(row_share) {
                continue;
            }
            for (run, pixels) in row.chunks_mut(GLARE_RUN).enumerate() {
                let glare = optics.glare(Vec2::new((run * GLARE_RUN) as f64 / width as f64, row_share)) as u8;
                pixels.iter_mut().for_each(|pixel| *pixel = pixel.saturating_add(glare));
            }
        }
    }
}
