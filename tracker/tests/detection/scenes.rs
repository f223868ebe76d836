//! Seeded scenes for each imaging condition that makes detection hard, and scenes of decoys.

use crate::canvas::{Camera, Canvas, HEIGHT, Placement, WIDTH};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_sim_core::random::{Purpose, Random};
use jostle_tracker::{Dictionary, GreyImage};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Condition {
    Plain,
    Overexposed,
    Dim,
    Small,
    Blurred,
    MotionBlurred,
    ThinMargin,
    Slanted,
    Compressed,
    Mixed,
}

pub(crate) const CONDITIONS: [Condition; 10] = {
    use Condition::*;
    [Plain, Overexposed, Dim, Small, Blurred, MotionBlurred, ThinMargin, Slanted, Compressed, Mixed]
};

pub(crate) struct Scene {
    pub markers: Vec<(RobotId, Placement)>,
    pub camera: Camera,
    pub floor: f64,
    /// The width of the markers' white margin, in cells.
    pub margin: f64,
    pub random: Random,
}

impl Scene {
    /// Six markers, in two rows.
    pub(crate) fn new(condition: Condition, dictionary: &Dictionary, seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Sensing, condition as u64);
        let [overexposed, dim, small, blurred, motion_blurred, thin_margin, slanted, compressed] =
            std::array::from_fn(|index| {
                let is_one_of_several = random.chance(0.25) && condition == Condition::Mixed;
                condition == CONDITIONS[index + 1] || is_one_of_several
            });
        let mut sample = |is_hard: bool, hard: (f64, f64), easy: (f64, f64)| {
            let (low, high) = if is_hard { hard } else { easy };
            random.uniform(low, high)
        };
        let cell = sample(small, (1.8, 3.2), (4.0, 9.0));
        let camera = Camera {
            blur: sample(blurred || overexposed, (0.1 * cell, 0.4 * cell), (0.4, 0.9)),
            motion_blur: sample(motion_blurred, (0.5 * cell, 1.6 * cell), (0.0, 1.0)),
            exposure: if overexposed {
                sample(true, (1.5, 5.0), (0.0, 0.0))
            } else {
                sample(dim, (0.05, 0.2), (0.5, 1.1))
            },
            shading: sample(false, (0.0, 0.0), (0.0, 0.5)),
            gamma: sample(dim || overexposed, (1.0, 1.01), (1.0, 2.2)),
            noise: sample(dim, (0.5, 3.0), (1.0, 5.0)),
            jpeg_quality: compressed.then_some(sample(true, (12.0, 50.0), (0.0, 0.0)) as i32),
        };
        let floor = sample(thin_margin, (15.0, 50.0), (60.0, 200.0));
        let margin = sample(thin_margin, (0.15, 0.8), (0.8, 1.2));
        let foreshortening = sample(slanted, (0.35, 0.7), (0.85, 1.0));
        let first_id = random.integer(0, dictionary.marker_count() as u32 - 6) as RobotId;
        let marker = |index: RobotId| {
            let slot = Vec2::new(f64::from(index % 3) + 0.5, f64::from(index / 3) + 0.5);
            let centre = Vec2::new(slot.x * WIDTH as f64 / 3.0, slot.y * HEIGHT as f64 / 2.0) + random.point(8.0);
            let side = cell * dictionary.side as f64;
            (
                first_id + index,
                Placement {
                    centre,
                    side,
                    rotation: random.angle(),
                    foreshortening,
                    foreshortening_angle: random.angle(),
                },
            )
        };
        Self { markers: (0..6).map(marker).collect(), camera, floor, margin, random }
    }

    pub(crate) fn render(&mut self, dictionary: &Dictionary) -> GreyImage {
        let mut canvas = Canvas::new(self.floor);
        for (id, placement) in &self.markers {
            canvas.paint_cells(placement, &dictionary.cells(*id), self.margin);
        }
        canvas.render(&self.camera, &mut self.random)
    }

    /// Renders decoys that resemble markers of `dictionary`, in place of the markers.
    pub(crate) fn render_decoys(&mut self, dictionary: &Dictionary) -> GreyImage {
        let mut canvas = Canvas::new(self.floor);
        for (index, (_, placement)) in self.markers.iter().enumerate() {
            match index {
                0..3 => canvas.paint_cells(placement, &other_grid(dictionary.side, &mut self.random), self.margin),
                _ => paint_icon(&mut canvas, placement, index == 3, &mut self.random),
            }
        }
        canvas.render(&self.camera, &mut self.random)
    }
}

/// Random cells in a black border, as a marker of another size or a small QR code has them.
fn other_grid(excluded_side: usize, random: &mut Random) -> Vec<bool> {
    let side = std::iter::repeat_with(|| random.integer(5, 12) as usize).find(|&side| side != excluded_side).unwrap();
    let is_inside = |index: usize| (1..side - 1).contains(&index);
    (0..side * side).map(|cell| is_inside(cell % side) && is_inside(cell / side) && random.chance(0.5)).collect()
}

/// White discs, or white strokes, on a black square.
fn paint_icon(canvas: &mut Canvas, placement: &Placement, has_discs: bool, random: &mut Random) {
    let mut stroke = || {
        let from = Vec2::new(0.25, 0.25) + random.point(0.5);
        let to = if has_discs { from } else { Vec2::new(0.25, 0.25) + random.point(0.5) };
        (from, to - from, random.uniform(0.04, if has_discs { 0.16 } else { 0.09 }))
    };
    let strokes = [stroke(), stroke(), stroke()];
    canvas.paint(placement, |point| {
        let is_on_stroke = |&(from, segment, radius): &(Vec2, Vec2, f64)| {
            let along = ((point - from).dot(segment) / segment.dot(segment).max(1e-9)).clamp(0.0, 1.0);
            (from + segment * along).distance(point) < radius
        };
        let outside = (point.x - 0.5).abs().max((point.y - 0.5).abs()) - 0.5;
        (outside < 0.15).then(|| if outside > 0.0 || strokes.iter().any(is_on_stroke) { 225.0 } else { 25.0 })
    });
}
