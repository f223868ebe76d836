//! Follows markers from frame to frame, and takes up new ones.

use crate::aruco::{self, Effort};
use crate::fit::{Template, read_unknown};
use crate::search::Scout;
use crate::{Dictionary, Gray, Quad};
use anyhow::Result;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Vec2, wrap_angle};

/// For this long a lost marker is also sought right where it was.
const COAST_TIME: f64 = 1.0;
/// Motion is extrapolated no further than this.
const LONGEST_PREDICTION: f64 = 0.15;
const LEAST_CONTRAST: f32 = 12.0;
/// In pixels, until a marker has been seen.
const ASSUMED_SIDE: f64 = 100.0;
const SMALLEST_IMAGE: usize = 16;

/// A marker that is being followed.
#[derive(Clone, Copy, Debug)]
pub struct Marker {
    pub id: RobotId,
    pub quad: Quad,
    /// False when it was not found in this frame, and `quad` is where it was last.
    pub found: bool,
    /// Tells apart markers that have one id.
    pub track: u64,
}

/// For each frame call [`Self::follow`], use [`Self::markers`], and then call [`Self::search`].
pub struct Tracker {
    dictionary: Dictionary,
    tracks: Vec<Track>,
    tracks_begun: u64,
    scout: Scout,
    search_everywhere: bool,
    largest_side: Option<f64>,
    time: f64,
}

struct Track {
    marker: Marker,
    template: Template,
    found_at: f64,
    velocity: Vec2,
    spin: f64,
}

/// How well a marker must match. Taking up a new one asks for more than following a known one.
struct Standard {
    support: f32,
    scatter: f32,
    /// Icons, and markers of a finer dictionary, can match at the cells' centres but not between them.
    blotchiness: Option<f32>,
    wrong_bits: u32,
    wrong_border_cells: u32,
}

impl Tracker {
    pub fn new(dictionary: Dictionary) -> Self {
        let scout = Scout::default();
        Self {
            dictionary,
            tracks: Vec::new(),
            tracks_begun: 0,
            scout,
            search_everywhere: true,
            largest_side: None,
            time: 0.0,
        }
    }

    pub fn markers(&self) -> Vec<Marker> {
        self.tracks.iter().map(|track| track.marker).collect()
    }

    /// Finds the known markers again, in a frame that was captured at `time`.
    pub fn follow(&mut self, image: &Gray, time: f64) {
        self.time = time;
        self.tracks.retain(|track| track.marker.found || time - track.found_at < COAST_TIME);
        let (mut kept, mut lost) = (0, 0);
        for track in &mut self.tracks {
            let was_found = track.marker.found;
            track.follow(image, time, &self.dictionary);
            if was_found && !track.marker.found {
                self.scout.forget_around(image, track.marker.quad);
                lost += 1;
            }
            kept += usize::from(track.marker.found);
        }
        // The camera was knocked, or the light has changed.
        if lost > kept && lost > 2 {
            self.search_everywhere = true;
            self.scout.forget();
        }
        for index in (0..self.tracks.len()).rev() {
            let marker = self.tracks[index].marker;
            if self.tracks[..index].iter().any(|older| older.marker.id == marker.id && older.covers(marker.quad)) {
                self.tracks.remove(index);
            }
        }
    }

    /// Looks for new and lost markers in part of the frame that was just followed.
    pub fn search(&mut self, image: &Gray) -> Result<()> {
        if image.width.min(image.height) < SMALLEST_IMAGE {
            return Ok(());
        }
        let (areas, effort) = if std::mem::take(&mut self.search_everywhere) {
            (vec![aruco::whole(image)], Effort::Thorough)
        } else {
            let found = self.tracks.iter().filter(|track| track.marker.found);
            let tracked: Vec<Quad> = found.map(|track| track.marker.quad).collect();
            (self.scout.areas(image, &tracked, self.largest_side.unwrap_or(ASSUMED_SIDE)), Effort::Quick)
        };
        for area in areas {
            self.take_up_markers(image, &aruco::find_quads(image, area, self.dictionary.number, effort)?.concat());
        }
        Ok(())
    }

    fn take_up_markers(&mut self, image: &Gray, shapes: &[Quad]) {
        for &shape in shapes {
            let is_new = |quad: Quad| !self.tracks.iter().any(|track| track.covers(quad));
            let marker = is_new(shape).then(|| identify(image, shape, &self.dictionary)).flatten();
            if let Some((id, quad)) = marker.filter(|&(_, quad)| is_new(quad)) {
                self.take_up(id, quad);
            }
        }
    }

    fn take_up(&mut self, id: RobotId, quad: Quad) {
        self.largest_side = Some(self.largest_side.unwrap_or(0.0).max(quad.side()));
        let lost = self.tracks.iter().position(|track| track.marker.id == id && !track.marker.found);
        let (place, track) = match lost {
            Some(index) => (index, self.tracks.remove(index).marker.track),
            None => (self.tracks.len(), self.tracks_begun),
        };
        self.tracks_begun += 1;
        let (marker, template) =
            (Marker { id, quad, found: true, track }, Template::new(self.dictionary.side, self.dictionary.code(id)));
        self.tracks
            .insert(place, Track { marker, template, found_at: self.time, velocity: Vec2::default(), spin: 0.0 });
    }
}

impl Track {
    fn follow(&mut self, image: &Gray, time: f64, dictionary: &Dictionary) {
        let (last, elapsed) = (self.marker.quad, (time - self.found_at).max(1e-3));
        let ahead = elapsed.min(LONGEST_PREDICTION);
        let predicted = last.moved(self.velocity * ahead, self.spin * ahead);
        let side = dictionary.side as u32;
        let wrong_bits = dictionary.correctable.max((side - 2).pow(2) / 6);
        let standard =
            Standard { support: 0.6, scatter: 0.4, blotchiness: None, wrong_bits, wrong_border_cells: side - 1 };
        let attempt = |guess| {
            let quad = confirm(image, guess, self.marker.id, &self.template, dictionary, &standard)?;
            ((quad.side() / last.side() - 1.0).abs() < 0.2).then_some(quad)
        };
        let found =
            attempt(predicted).or_else(|| attempt(last)).or_else(|| attempt(self.template.scan(image, predicted)));
        self.marker.found = found.is_some();
        if let Some(quad) = found {
            self.velocity = (quad.centre() - last.centre()) * (1.0 / elapsed);
            self.spin = wrap_angle(quad.front(false).angle() - last.front(false).angle()) / elapsed;
            (self.marker.quad, self.found_at) = (quad, time);
        }
    }

    fn covers(&self, quad: Quad) -> bool {
        let own = self.marker.quad;
        self.marker.found && own.centre().distance(quad.centre()) < 0.5 * own.side().min(2.0 * quad.side())
    }
}

/// The id and exact corners of the marker that `shape` outlines, if it is one.
fn identify(image: &Gray, shape: Quad, dictionary: &Dictionary) -> Option<(RobotId, Quad)> {
    let side = dictionary.side;
    // Few bits make chance matches likely, so small dictionaries get no correction here.
    let wrong_bits = (dictionary.correctable * 3 / 5).min((side as u32 - 2).pow(2) / 12);
    let standard = Standard {
        support: 0.85,
        scatter: 0.27,
        blotchiness: Some(0.12),
        wrong_bits,
        wrong_border_cells: side as u32 / 3 - 1,
    };
    let attempt = |mut quad: Quad| {
        let cells = read_unknown(image, quad, side);
        if (cells & !dictionary.interior()).count_ones() > side as u32 {
            return None;
        }
        let (id, first_corner, wrong) = dictionary.nearest(cells);
        quad.0.rotate_left(first_corner);
        let template = (wrong <= dictionary.correctable).then(|| Template::new(side, dictionary.code(id)))?;
        Some((id, confirm(image, quad, id, &template, dictionary, &standard)?))
    };
    attempt(shape).or_else(|| attempt(Template::new(side, 0).fit(image, shape)?.quad))
}

/// Fits the marker `id` near `guess`, and checks that it is what the image shows there.
fn confirm(
    image: &Gray,
    guess: Quad,
    id: RobotId,
    template: &Template,
    dictionary: &Dictionary,
    standard: &Standard,
) -> Option<Quad> {
    let fit = template.fit(image, guess).filter(|fit| fit.support >= standard.support)?;
    let reading = template.read(image, fit.quad)?;
    let wrong = reading.cells ^ dictionary.code(id);
    let wrong_bits = (wrong & dictionary.interior()).count_ones();
    let sound = reading.contrast >= LEAST_CONTRAST
        && reading.scatter <= standard.scatter
        && standard.blotchiness.is_none_or(|most| template.blotchiness(image, fit.quad) <= most * reading.contrast)
        && wrong_bits <= standard.wrong_bits
        && wrong.count_ones() - wrong_bits <= standard.wrong_border_cells
        && (wrong_bits <= dictionary.correctable || dictionary.nearest(reading.cells) == (id, 0, wrong_bits));
    sound.then_some(fit.quad)
}

/// The candidate that explains the most markers in the image, with their number. Of equals, the smallest.
pub fn fitting_dictionary(image: &Gray, candidates: Vec<Dictionary>) -> Result<Option<(Dictionary, usize)>> {
    if candidates.is_empty() || image.width.min(image.height) < SMALLEST_IMAGE {
        return Ok(None);
    }
    let shapes = aruco::find_quads(image, aruco::whole(image), 0, Effort::Thorough)?.concat();
    let count = |dictionary: Dictionary| {
        let mut tracker = Tracker::new(dictionary);
        tracker.take_up_markers(image, &shapes);
        (tracker.dictionary, tracker.tracks.len())
    };
    Ok(candidates.into_iter().rev().map(count).filter(|&(_, count)| count > 0).max_by_key(|&(_, count)| count))
}
