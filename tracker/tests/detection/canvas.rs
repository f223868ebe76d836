//! Renders synthetic scenes, with a camera's blur, exposure, noise and compression.

use jostle_shared::geometry::Vec2;
use jostle_sim_core::random::Random;
use jostle_tracker::{GreyImage, Quad};
use opencv::core::{Point, Size, Vector};
use opencv::prelude::*;
use opencv::{imgcodecs, imgproc};

pub(crate) const WIDTH: usize = 480;
pub(crate) const HEIGHT: usize = 360;
const SUBPIXEL_OFFSETS: [f64; 3] = [-1.0 / 3.0, 0.0, 1.0 / 3.0];

/// Scene brightness. The range from 0 to 255 is unsaturated at an exposure of 1.
pub(crate) struct Canvas(pub Vec<f32>);

/// The pose of a flat square card in the image, in pixels and radians.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub centre: Vec2,
    pub side: f64,
    pub rotation: f64,
    pub foreshortening: f64,
    pub foreshortening_angle: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Camera {
    /// The Gaussian blur's standard deviation, in pixels.
    pub blur: f64,
    /// The motion blur's length, in pixels.
    pub motion_blur: f64,
    pub exposure: f64,
    /// The fraction of the light that is lost at the image's right edge.
    pub shading: f64,
    pub gamma: f64,
    pub noise: f64,
    pub jpeg_quality: Option<i32>,
}

impl Placement {
    pub(crate) fn quad(&self) -> Quad {
        Quad([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)].map(|(x, y)| {
            let flat = Vec2::new(x, y).rotated(self.rotation - self.foreshortening_angle) * self.side;
            self.centre + Vec2::new(flat.x, flat.y * self.foreshortening).rotated(self.foreshortening_angle)
        }))
    }

    /// From (0, 0) at the card's top left to (1, 1).
    fn card_coordinates(&self, pixel: Vec2) -> Vec2 {
        let [origin, right, _, down] = self.quad().0;
        let (across, down, offset) = (right - origin, down - origin, pixel - origin);
        Vec2::new(offset.cross(down), across.cross(offset)) * (1.0 / across.cross(down))
    }
}

impl Canvas {
    pub(crate) fn new(floor: f64) -> Self {
        Self(vec![floor as f32; WIDTH * HEIGHT])
    }

    /// `colour` returns the brightness at a point in card coordinates, or `None` where the floor shows.
    pub(crate) fn paint(&mut self, placement: &Placement, colour: impl Fn(Vec2) -> Option<f64>) {
        let span = |middle: f64, size: usize| {
            (middle - placement.side) as usize..((middle + placement.side) as usize).min(size)
        };
        let origin = placement.card_coordinates(Vec2::default());
        let [by_x, by_y] =
            [Vec2::new(1.0, 0.0), Vec2::new(0.0, 1.0)].map(|step| placement.card_coordinates(step) - origin);
        for y in span(placement.centre.y, HEIGHT) {
            for x in span(placement.centre.x, WIDTH) {
                let floor = f64::from(self.0[y * WIDTH + x]);
                let light = |dx, dy| colour(origin + by_x * (x as f64 + dx) + by_y * (y as f64 + dy)).unwrap_or(floor);
                let sum: f64 = SUBPIXEL_OFFSETS.iter().flat_map(|dy| SUBPIXEL_OFFSETS.map(|dx| light(dx, dy))).sum();
                self.0[y * WIDTH + x] = (sum / 9.0) as f32;
            }
        }
    }

    /// Paints row-major `cells`, with true for white, inside a white margin that is `margin` cells wide.
    pub(crate) fn paint_cells(&mut self, placement: &Placement, cells: &[bool], margin: f64) {
        let side = cells.len().isqrt() as f64;
        self.paint(placement, |point| {
            let outside = ((point.x - 0.5).abs().max((point.y - 0.5).abs()) - 0.5) * side;
            let is_black =
                outside < 0.0 && !cells[((point.y * side).floor() * side + (point.x * side).floor()) as usize];
            (outside < margin).then_some(if is_black { 25.0 } else { 225.0 })
        });
    }

    pub(crate) fn render(&self, camera: &Camera, random: &mut Random) -> GreyImage {
        let sharp = Mat::new_rows_cols_with_data(HEIGHT as i32, WIDTH as i32, &self.0).unwrap();
        let mut blurred = Mat::default();
        imgproc::gaussian_blur_def(&sharp, &mut blurred, Size::default(), camera.blur).unwrap();
        if camera.motion_blur > 1.0 {
            blurred = motion_blurred(&blurred, Vec2::along(random.angle()) * camera.motion_blur);
        }
        let gamma_table: Vec<f64> =
            (0..=1020).map(|light| 255.0 * (f64::from(light) / 1020.0).powf(1.0 / camera.gamma)).collect();
        let grey = |(index, &light): (usize, &f32)| {
            let shading = 1.0 - camera.shading * (index % WIDTH) as f64 / WIDTH as f64;
            let exposed = (f64::from(light) * camera.exposure * shading).min(255.0);
            (gamma_table[(4.0 * exposed) as usize] + camera.noise * random.normal()).round() as u8
        };
        let pixels = blurred.data_typed::<f32>().unwrap().iter().enumerate().map(grey).collect();
        let mut image = GreyImage { width: WIDTH, height: HEIGHT, pixels };
        if let Some(quality) = camera.jpeg_quality {
            let mut jpeg = Vector::<u8>::new();
            let settings = Vector::from_slice(&[imgcodecs::IMWRITE_JPEG_QUALITY, quality]);
            imgcodecs::imencode(".jpg", &image.mat().unwrap(), &mut jpeg, &settings).unwrap();
            image.fill_from(&imgcodecs::imdecode(&jpeg, imgcodecs::IMREAD_GRAYSCALE).unwrap()).unwrap();
        }
        image
    }
}

fn motion_blurred(picture: &Mat, motion: Vec2) -> Mat {
    const STEPS: usize = 64;
    let radius = (motion.length() / 2.0).ceil() as usize;
    let side = 2 * radius + 1;
    let mut kernel = vec![0.0f32; side * side];
    for step in 0..STEPS {
        let offset = motion * ((step as f64 + 0.5) / STEPS as f64 - 0.5);
        let [column, row] = [offset.x, offset.y].map(|along| (radius as f64 + along).round() as usize);
        kernel[row * side + column] += 1.0 / STEPS as f32;
    }
    let kernel = Mat::new_rows_cols_with_data(side as i32, side as i32, &kernel).unwrap();
    let mut result = Mat::default();
    imgproc::filter_2d(picture, &mut result, -1, &kernel, Point::new(-1, -1), 0.0, opencv::core::BORDER_DEFAULT)
        .unwrap();
    result
}
