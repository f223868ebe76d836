//! The thread that turns camera frames into views.

use super::Input;
use super::live::Inbox;
use crate::camera::Camera;
use crate::config::Config;
use crate::lab::{Desk, Notice, Picture, View};
use anyhow::Result;
use jostle_tracker::{Dictionary, Locator, Tracker, fitting_dictionary};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

/// How often to try other dictionaries while no marker at all is found.
const DICTIONARY_CHECK: f64 = 5.0;

/// Dropping it stops the camera.
pub(crate) struct Eye {
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Eye {
    pub(super) fn start(camera: Camera, config: Arc<Config>, desk: Arc<Desk>, inbox: Inbox) -> Result<Self> {
        let (mut tracker, mut locator) = (Tracker::new(config.dictionary()?), Locator::new(config.site()));
        let closing = Arc::new(AtomicBool::new(false));
        let is_closing = closing.clone();
        let (mut next_dictionary_check, mut advice) = (0.0, None);
        let watch = move || {
            // Without a first search, the first view would report every corner as hidden.
            camera.next().map(|shot| tracker.search(&shot.image)).ok();
            while !is_closing.load(Ordering::Relaxed) {
                let shot = match camera.next() {
                    Ok(shot) => shot,
                    Err(problem) => {
                        problem
                            .into_iter()
                            .for_each(|why| inbox.put(Input::Notice(Notice::fault("camera", None, why))));
                        continue;
                    }
                };
                let (captured, received) = (inbox.time_of(shot.captured), inbox.time_of(shot.received));
                tracker.follow(&shot.image, captured);
                let (sightings, flaws) = locator.locate(&shot.image, &tracker.markers(), captured);
                let notice = |flaw: &jostle_shared::sight::SceneFlaw| Notice {
                    kind: flaw.kind(),
                    robot: flaw.marker(),
                    message: flaw.to_string(),
                    fault: flaw.falsifies_poses(),
                };
                let mut notices: Vec<Notice> = flaws.iter().map(notice).collect();
                notices.extend(advice.clone());
                inbox.put(Input::View(View { captured, received, sightings, notices }));
                *desk.picture() = Some(Picture {
                    image: shot.image.clone(),
                    map: locator.map().cloned(),
                    elevation: config.markers.height,
                    taken: shot.received,
                });
                // The observations go out before the search competes with them for a core.
                std::thread::sleep(std::time::Duration::from_millis(5));
                if let Err(error) = tracker.search(&shot.image) {
                    inbox.put(Input::Notice(Notice::fault(
                        "camera",
                        None,
                        format!("the marker search failed: {error}"),
                    )));
                }
                if locator.map().is_some() || !tracker.markers().is_empty() {
                    advice = None;
                } else if received >= next_dictionary_check {
                    next_dictionary_check = received + DICTIONARY_CHECK;
                    advice = Dictionary::all().and_then(|all| fitting_dictionary(&shot.image, all)).ok().flatten().map(
                        |(dictionary, count)| {
                            let message = format!(
                                "{count} markers of {} are in view; set markers.dictionary to it",
                                dictionary.name()
                            );
                            Notice::warning("wrong_dictionary", None, message)
                        },
                    );
                }
            }
        };
        Ok(Self { closing, thread: Some(std::thread::spawn(watch)) })
    }
}

impl Drop for Eye {
    fn drop(&mut self) {
        self.closing.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}
