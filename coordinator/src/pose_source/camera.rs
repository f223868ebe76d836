//! The pose source that tracks markers in a camera's frames.

use super::interface::PoseSource;
use crate::camera::{Camera, Frame};
use crate::config::Config;
use crate::inbox::Inbox;
use crate::shared_state::{Picture, SharedState};
use crate::virtual_room::LiveRoom;
use anyhow::Result;
use jostle_lab_core::{Input, View};
use jostle_shared::detection::SceneDiagnostic;
use jostle_tracker::{Dictionary, DictionarySurvey, GreyImage, Locator, Tracker};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

/// Seconds between surveys of other dictionaries, while the arena is not mapped.
const SURVEY_INTERVAL: f64 = 5.0;
/// Lets the driver send its observations before the marker search competes for a core.
const SEARCH_DELAY: Duration = Duration::from_millis(5);

pub(super) struct TrackedCamera {
    camera: Camera,
    tracker: Tracker,
    locator: Locator,
    shared: Arc<SharedState>,
    has_searched: bool,
    next_survey_at: f64,
    survey: Option<JoinHandle<Option<SceneDiagnostic>>>,
    dictionary_mismatch: Option<SceneDiagnostic>,
}

impl PoseSource for TrackedCamera {
    fn poll(&mut self, inbox: &Inbox) {
        match self.camera.next() {
            // Without a first search, the first view would report every corner as hidden.
            Ok(frame) if !self.has_searched => self.search(&frame.image, inbox),
            Ok(frame) => self.process(&frame, inbox),
            Err(Some(problem)) => inbox.put(Input::CameraFailed(problem)),
            Err(None) => {}
        }
    }
}

impl TrackedCamera {
    /// Starts the camera, and waits for its first frame.
    pub(super) fn open(config: &Config, room: Option<LiveRoom>, seed: u64, shared: Arc<SharedState>) -> Result<Self> {
        Ok(Self {
            camera: Camera::open(config, room, seed)?,
            tracker: Tracker::new(config.dictionary()?),
            locator: Locator::new(config.locator_config()),
            shared,
            has_searched: false,
            next_survey_at: 0.0,
            survey: None,
            dictionary_mismatch: None,
        })
    }

    fn process(&mut self, frame: &Frame, inbox: &Inbox) {
        let captured = inbox.time_of(frame.capture.time);
        let received = inbox.time_of(frame.received);
        self.tracker.track(&frame.image, captured);
        let (detections, diagnostics) = self.locator.locate(&frame.image, &self.tracker.markers(), captured);
        for diagnostic in diagnostics.into_iter().chain(self.dictionary_mismatch.clone()) {
            inbox.put(Input::Scene(diagnostic));
        }
        inbox.put(Input::View(View {
            captured,
            received,
            sightings: detections,
            dropped_before: frame.dropped_before,
            lacks_timestamp: frame.capture.is_assumed,
        }));
        let map = self.locator.map().cloned();
        self.shared.publish_picture(Picture { image: frame.image.clone(), map, taken: frame.received });

        std::thread::sleep(SEARCH_DELAY);
        self.search(&frame.image, inbox);
        self.update_survey(&frame.image, received);
    }

    /// Checks whether another dictionary fits better. The survey takes many frame intervals, so it has its own thread.
    fn update_survey(&mut self, image: &Arc<GreyImage>, now: f64) {
        if let Some(finished) = self.survey.take_if(|survey| survey.is_finished()) {
            self.dictionary_mismatch = finished.join().ok().flatten();
        }
        // Some markers stay readable in a mirrored picture, so only a mapped arena rules out a mismatch.
        if self.locator.map().is_some() {
            self.dictionary_mismatch = None;
        } else if now >= self.next_survey_at && self.survey.is_none() {
            let image = image.clone();
            let dictionary = self.tracker.dictionary().clone();
            let has_markers = !self.tracker.markers().is_empty();
            self.survey = Some(std::thread::spawn(move || survey_dictionaries(&image, &dictionary, has_markers)));
            self.next_survey_at = now + SURVEY_INTERVAL;
        }
    }

    fn search(&mut self, image: &GreyImage, inbox: &Inbox) {
        self.has_searched = true;
        if let Err(error) = self.tracker.search(image) {
            inbox.put(Input::CameraFailed(format!("the marker search failed: {error}")));
        }
    }
}

/// A diagnostic if another dictionary, or a mirrored or inverted picture, fits better than the lab's dictionary.
fn survey_dictionaries(image: &GreyImage, dictionary: &Dictionary, has_markers: bool) -> Option<SceneDiagnostic> {
    let mut survey = DictionarySurvey::new().ok()?;
    survey.add(image).ok()?;
    survey.mismatch(dictionary, has_markers)
}
