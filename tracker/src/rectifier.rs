//! Rectifies the camera's image into a square top-down view of the floor.

use crate::{FloorMap, GreyImage};
use jostle_shared::geometry::Vec2;
use std::sync::Arc;

pub struct Rectifier {
    /// The output's side, in pixels.
    side: usize,
    /// The centre of the square that is shown. This, `span` and `elevation` are in metres.
    middle: Vec2,
    /// The side of the square that is shown.
    span: f64,
    /// The height above the floor of the plane that is shown.
    elevation: f64,
    map: Option<Arc<FloorMap>>,
    /// For each output pixel, its position in the camera's image. It is cached until `map` changes.
    source_pixels: Vec<[f32; 2]>,
}

impl Rectifier {
    pub fn new(side: usize, middle: Vec2, span: f64, elevation: f64) -> Self {
        Self { side, middle, span, elevation, map: None, source_pixels: Vec::new() }
    }

    /// Without a map, returns the whole camera view, which the operator needs to aim the camera.
    pub fn rectify(&mut self, image: &GreyImage, map: Option<Arc<FloorMap>>) -> GreyImage {
        if map.is_none() || self.map.as_ref().map(Arc::as_ptr) != map.as_ref().map(Arc::as_ptr) {
            self.map = map;
            self.source_pixels = (0..self.side * self.side).map(|index| self.source_pixel(index, image)).collect();
        }
        let in_view = |x: f32, y: f32| x >= 0.0 && y >= 0.0 && x < image.width as f32 && y < image.height as f32;
        let grey = |&[x, y]: &[f32; 2]| if in_view(x, y) { image.sample(x, y) as u8 } else { 0 };
        GreyImage { width: self.side, height: self.side, pixels: self.source_pixels.iter().map(grey).collect() }
    }

    fn source_pixel(&self, index: usize, image: &GreyImage) -> [f32; 2] {
        let (column, row) = (index % self.side, index / self.side);
        let normalised = Vec2::new(column as f64 + 0.5, row as f64 + 0.5) * (1.0 / self.side as f64);
        let pixel = match &self.map {
            Some(map) => {
                map.pixel(self.middle + Vec2::new(normalised.x - 0.5, 0.5 - normalised.y) * self.span, self.elevation)
            }
            None => {
                (normalised - Vec2::new(0.5, 0.5)) * image.width.max(image.height) as f64
                    + Vec2::new(image.width as f64, image.height as f64) * 0.5
            }
        };
        [pixel.x as f32, pixel.y as f32]
    }
}
