//! Follows markers from frame to frame, and takes up new ones.

use crate::identify::{identify, verify};
use crate::quad_detection;
use crate::search_planner::Scout;
use crate::template_fit::{Fit, Template};
use crate::{Dictionary, GreyImage, Quad};
use anyhow::Result;
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;

/// For this long a lost marker is also sought right where it was.
const COAST_TIME: f64 = 1.0;
/// Motion is extrapolated no further than this.
const LONGEST_PREDICTION: f64 = 0.15;
/// How well a known marker must match. Taking up a new one asks for more.
const LEAST_CONTRAST: f32 = 12.0;
const LEAST_SUPPORT: f32 = 0.6;
const MOST_SCATTER: f32 = 0.4;
/// A fit whose support has fallen by more than this is tried again.
const SUPPORT_DROP: f32 = 0.08;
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

/// For each frame call [`Self::track`], use [`Self::markers`], and then call [`Self::search`].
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
    /// That of its last fit.
    support: f32,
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

    pub fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    pub fn markers(&self) -> Vec<Marker> {
        self.tracks.iter().map(|track| track.marker).collect()
    }

    /// Finds the known markers again, in a frame that was captured at `time`.
    pub fn track(&mut self, image: &GreyImage, time: f64) {
        self.time = time;
        self.tracks.retain(|track| track.marker.found || time - track.found_at < COAST_TIME);
        let mut kept = 0;
        let mut lost = 0;
        for track in &mut self.tracks {
            let was_found = track.marker.found;
            track.update(image, time, &self.dictionary);
            if was_found && !track.marker.found {
                self.scout.note_loss(image, track.marker.quad);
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

    /// Looks for new and lost markers in part of the frame that was just followed. In 0.2 s it has looked everywhere.
    pub fn search(&mut self, image: &GreyImage) -> Result<()> {
        if image.width.min(image.height) < SMALLEST_IMAGE {
            return Ok(());
        }
        if std::mem::take(&mut self.search_everywhere) {
            return self.search_whole(image);
        }
        let found = self.tracks.iter().filter(|track| track.marker.found);
        let tracked: Vec<Quad> = found.map(|track| track.marker.quad).collect();
        let marker_side = self.largest_side.unwrap_or(ASSUMED_SIDE);
        for (area, pass) in self.scout.plan(image, self.time, &tracked, marker_side) {
            self.take_up_markers(image, &quad_detection::find(image, area, pass)?);
        }
        Ok(())
    }

    /// Looks everywhere, in every way. That is too slow for each frame of a live camera.
    pub fn search_whole(&mut self, image: &GreyImage) -> Result<()> {
        self.take_up_markers(image, &quad_detection::find_everywhere(image, &quad_detection::THOROUGH)?);
        Ok(())
    }

    pub(crate) fn take_up_markers(&mut self, image: &GreyImage, shapes: &[Quad]) {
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
        if let Some(lost) = self.tracks.iter_mut().find(|track| track.marker.id == id && !track.marker.found) {
            return lost.move_to(quad, self.time);
        }
        self.tracks.push(Track {
            marker: Marker { id, quad, found: true, track: self.tracks_begun },
            template: Template::new(self.dictionary.side, self.dictionary.code(id)),
            found_at: self.time,
            velocity: Vec2::default(),
            spin: 0.0,
            support: 1.0,
        });
        self.tracks_begun += 1;
    }
}

impl Track {
    fn update(&mut self, image: &GreyImage, time: f64, dictionary: &Dictionary) {
        let last = self.marker.quad;
        let ahead = (time - self.found_at).clamp(1e-3, LONGEST_PREDICTION);
        let predicted = last.moved(self.velocity * ahead, self.spin * ahead);
        let attempt = |guess| self.fit_at(image, guess, dictionary);
        let found =
            attempt(predicted).or_else(|| attempt(last)).or_else(|| attempt(self.template.scan(image, predicted)));
        self.marker.found = found.is_some();
        let Some(mut fit) = found else { return };
        // After a poor guess one corner can catch on the wrong edges. Its old shape in its new place frees it.
        if fit.support < self.support - SUPPORT_DROP {
            let retried =
                self.fit_at(image, last.moved(fit.quad.centre() - last.centre(), last.turn_to(fit.quad)), dictionary);
            fit = retried.filter(|retried| retried.support > fit.support).unwrap_or(fit);
        }
        self.support = fit.support;
        self.move_to(fit.quad, time);
    }

    fn fit_at(&self, image: &GreyImage, guess: Quad, dictionary: &Dictionary) -> Option<Fit> {
        let fit = self.template.fit(image, guess).filter(|fit| fit.support >= LEAST_SUPPORT)?;
        let id = self.marker.id;
        let has_its_size = (fit.quad.side() / self.marker.quad.side() - 1.0).abs() < 0.2;
        let is_shown = || {
            reads_as(image, fit.quad, id, &self.template, dictionary)
                || verify(image, fit.quad, id, dictionary).is_some()
        };
        (has_its_size && is_shown()).then_some(fit)
    }

    fn move_to(&mut self, quad: Quad, time: f64) {
        let last = self.marker.quad;
        let elapsed = (time - self.found_at).max(1e-3);
        self.velocity = (quad.centre() - last.centre()) * (1.0 / elapsed);
        self.spin = last.turn_to(quad) / elapsed;
        self.marker = Marker { quad, found: true, ..self.marker };
        self.found_at = time;
    }

    fn covers(&self, quad: Quad) -> bool {
        let own = self.marker.quad;
        self.marker.found && own.centre().distance(quad.centre()) < 0.5 * own.side().min(2.0 * quad.side())
    }
}

/// Whether the cells' centres show marker `id`. That is quick, and enough for one that was here a frame ago.
fn reads_as(image: &GreyImage, quad: Quad, id: RobotId, template: &Template, dictionary: &Dictionary) -> bool {
    let Some(reading) = template.read(image, quad) else { return false };
    let side = dictionary.side as u32;
    let wrong = reading.cells ^ dictionary.code(id);
    let wrong_bits = (wrong & dictionary.interior()).count_ones();
    reading.contrast >= LEAST_CONTRAST
        && reading.scatter <= MOST_SCATTER
        && wrong_bits <= dictionary.correctable.max((side - 2).pow(2) / 6)
        && wrong.count_ones() - wrong_bits < side
        && (wrong_bits <= dictionary.correctable || dictionary.nearest(reading.cells) == (id, 0, wrong_bits))
}
