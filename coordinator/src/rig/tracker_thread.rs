//! The thread that turns camera frames into views.

use crate::camera::{Camera, Shot};
use crate::config::Config;
use crate::inbox::Inbox;
use crate::shared_state::{Desk, Picture};
use anyhow::Result;
use jostle_lab_core::{Input, View};
use jostle_shared::detection::SceneDiagnostic;
use jostle_tracker::{Dictionary, DictionarySurvey, GreyImage, Locator, Tracker};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

/// Seconds between surveys of other dictionaries, while the arena is not mapped.
const SURVEY_INTERVAL: f64 = 5.0;
/// Lets the driver send its observations before the marker search competes for a core.
const HEAD_START: Duration = Duration::from_millis(5);

/// Dropping this handle stops the thread and the camera.
pub(crate) struct Eye {
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

struct Watcher {
    tracker: Tracker,
    locator: Locator,
    desk: Arc<Desk>,
    inbox: Inbox,
    next_survey: f64,
    survey: Option<JoinHandle<Option<SceneDiagnostic>>>,
    advice: Option<SceneDiagnostic>,
}

impl Eye {
    pub(crate) fn start(camera: Camera, config: &Config, desk: Arc<Desk>, inbox: Inbox) -> Result<Self> {
        let mut watcher = Watcher {
            tracker: Tracker::new(config.dictionary()?),
            locator: Locator::new(config.site()),
            desk,
            inbox,
            next_survey: 0.0,
            survey: None,
            advice: None,
        };
        let closing = Arc::new(AtomicBool::new(false));
        let is_closing = closing.clone();
        let thread = std::thread::spawn(move || {
            // Without a first search, the first view would report every corner as hidden.
            if let Ok(shot) = camera.next() {
                watcher.search(&shot.image);
            }
            while !is_closing.load(Ordering::Relaxed) {
                match camera.next() {
                    Ok(shot) => watcher.look(&shot),
                    Err(Some(problem)) => watcher.inbox.put(Input::CameraFailed(problem)),
                    Err(None) => {}
                }
            }
        });
        Ok(Self { closing, thread: Some(thread) })
    }
}

impl Drop for Eye {
    fn drop(&mut self) {
        self.closing.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

impl Watcher {
    fn look(&mut self, shot: &Shot) {
        let captured = self.inbox.time_of(shot.captured);
        let received = self.inbox.time_of(shot.received);
        self.tracker.track(&shot.image, captured);
        let (sightings, flaws) = self.locator.locate(&shot.image, &self.tracker.markers(), captured);
        for flaw in flaws.into_iter().chain(self.advice.clone()) {
            self.inbox.put(Input::SceneFlaw(flaw));
        }
        self.inbox.put(Input::View(View { captured, received, sightings }));
        self.desk.show_picture(Picture {
            image: shot.image.clone(),
            map: self.locator.map().cloned(),
            taken: shot.received,
        });

        std::thread::sleep(HEAD_START);
        self.search(&shot.image);
        self.seek_advice(&shot.image, received);
    }

    /// Checks whether another dictionary fits better. The survey takes many frame intervals, so it has its own thread.
    fn seek_advice(&mut self, image: &Arc<GreyImage>, now: f64) {
        if let Some(finished) = self.survey.take_if(|survey| survey.is_finished()) {
            self.advice = finished.join().ok().flatten();
        }
        // Some markers stay readable in a mirrored picture, so only a mapped arena rules out a mismatch.
        if self.locator.map().is_some() {
            self.advice = None;
        } else if now >= self.next_survey && self.survey.is_none() {
            let image = image.clone();
            let dictionary = self.tracker.dictionary().clone();
            let finds_something = !self.tracker.markers().is_empty();
            self.survey = Some(std::thread::spawn(move || objection(&image, &dictionary, finds_something)));
            self.next_survey = now + SURVEY_INTERVAL;
        }
    }

    fn search(&mut self, image: &GreyImage) {
        if let Err(error) = self.tracker.search(image) {
            self.inbox.put(Input::CameraFailed(format!("the marker search failed: {error}")));
        }
    }
}

/// A diagnostic if another dictionary, or a mirrored or inverted picture, fits better than the lab's dictionary.
fn objection(image: &GreyImage, dictionary: &Dictionary, finds_something: bool) -> Option<SceneDiagnostic> {
    let mut survey = DictionarySurvey::new().ok()?;
    survey.add(image).ok()?;
    survey.mismatch(dictionary, finds_something)
}
