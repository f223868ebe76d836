//! Tests of the tracker's accuracy and diagnostics on rendered frames.

use super::{Errors, Studio};
use crate::config::Config;
use crate::virtual_room::new_renderer;
use jostle_shared::RobotId;
use jostle_shared::detection::{Detection, SceneDiagnostic};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::lens::Distortion;
use jostle_shared::size::Size;

type Truth = Vec<(RobotId, Pose)>;

fn studio(robots: usize, change: impl FnOnce(&mut Config)) -> Studio {
    let mut config = Config::default();
    change(&mut config);
    let mut studio = Studio::new(config, robots, 3).unwrap();
    film(&mut studio, 2, |_| {}, |_| {});
    studio
}

/// Renders and tracks frames. The closures may alter the true poses and the image. Returns the errors, and the last
/// frame's results.
fn film(
    studio: &mut Studio,
    frames: usize,
    scene: impl Fn(&mut Truth),
    image: impl Fn(&mut Studio),
) -> (Errors, Vec<Detection>, Vec<SceneDiagnostic>) {
    let (mut errors, mut last) = Default::default();
    for _ in 0..frames {
        let mut truth = studio.advance();
        scene(&mut truth);
        studio.draw(&truth);
        image(studio);
        last = studio.track().unwrap();
        Errors::add(&mut errors, &last.0, &truth);
    }
    let (sightings, flaws) = last;
    (errors, sightings, flaws)
}

fn cover(studio: &mut Studio, point: Vec2) {
    let centre = studio.config.virtual_camera().pixel(point, 0.0);
    for row in centre.y as usize - 70..centre.y as usize + 70 {
        studio.image.pixels[row * studio.image.width + centre.x as usize - 70..][..140].fill(140);
    }
}

fn assert_exact(errors: &Errors, least_count: usize) {
    let (position, heading) = errors.rms();
    assert!(
        position < 1.0 && heading < 0.5 && errors.count >= least_count,
        "{position} mm, {heading}°, {} found",
        errors.count
    );
}

#[test]
fn poses_are_exact_despite_tilt_distortion_height_blur_and_changing_light() {
    let mut studio = studio(20, |config| {
        let lab = &mut config.virtual_lab.settings;
        (lab.tilt, lab.distortion, lab.blur, lab.noise, config.markers.height) = (0.2, -0.15, 2.0, 6.0, 0.08);
    });
    let flicker = |studio: &mut Studio| {
        let (width, light) = (studio.image.width, 0.6 + 0.35 * (3.0 * studio.time).sin());
        studio.image.pixels.iter_mut().enumerate().for_each(|(i, grey)| {
            *grey = (f64::from(*grey) * light * (1.0 - 0.4 * (i % width) as f64 / width as f64)) as u8
        });
    };
    assert_exact(&film(&mut studio, 60, |_| {}, flicker).0, 1195);
}

#[test]
fn a_hidden_robot_is_not_reported_and_is_found_anywhere_within_nine_frames() {
    let mut studio = studio(5, |_| {});
    for (hidden_for, place) in [(3, Vec2::new(1.3, 0.6)), (40, Vec2::new(0.5, -0.1)), (11, Vec2::new(0.3, 1.3))] {
        assert_exact(&film(&mut studio, hidden_for, |truth| truth.truncate(4), |_| {}).0, 4 * hidden_for);
        let (errors, sightings, _) = film(&mut studio, 9, |truth| truth[4].1 = Pose::new(place, 1.0), |_| {});
        assert_exact(&errors, 37);
        assert_eq!(sightings.len(), 5);
    }
}

#[test]
fn a_copy_of_a_marker_is_named_and_never_taken_for_the_robot() {
    let mut studio = studio(3, |_| {});
    let copy = (1, Pose::new(Vec2::new(1.3, 0.5), 0.0));
    let (errors, _, flaws) = film(&mut studio, 15, |truth| truth.push(copy), |_| {});
    assert_exact(&errors, 45);
    assert!(flaws.iter().any(|flaw| flaw.to_string().contains("marker 1 is in view twice")));
    let (_, sightings, _) = film(&mut studio, 60, |truth| truth[0] = copy, |_| {});
    assert!(sightings.iter().all(|seen| seen.marker != 1 || !seen.trusted));
    film(&mut studio, 9, |truth| truth.push(copy), |_| {});
    assert_exact(&film(&mut studio, 5, |truth| truth.push(copy), |_| {}).0, 15);
}

#[test]
fn covered_corners_and_a_knock_to_the_camera_leave_poses_exact() {
    let mut studio = studio(6, |_| {});
    let in_a_row =
        |truth: &mut Truth| truth.iter_mut().for_each(|(id, pose)| (pose.x, pose.y) = (0.17 * f64::from(*id), 0.6));
    let covering = |corners: &'static [usize]| {
        move |studio: &mut Studio| {
            corners.iter().for_each(|&corner| cover(studio, studio.config.arena.size.corners()[corner]))
        }
    };
    film(&mut studio, 9, in_a_row, |_| {});
    assert_exact(&film(&mut studio, 10, in_a_row, covering(&[0, 2, 3])).0, 60);
    studio.renderer = new_renderer(&studio.config, studio.config.virtual_camera().panned(0.03), 1).unwrap();
    for (covered, kind) in [(&[0, 2, 3][..], "corner_moved"), (&[0, 2], "camera_moved")] {
        let flaws: Vec<SceneDiagnostic> =
            (0..9).flat_map(|_| film(&mut studio, 1, in_a_row, covering(covered)).2).collect();
        assert!(flaws.iter().any(|flaw| flaw.kind() == kind && flaw.invalidates_poses()), "{flaws:?}");
    }
    assert_exact(&film(&mut studio, 10, in_a_row, covering(&[0, 2])).0, 60);
}

#[test]
fn mirrored_corners_are_refused_and_the_right_dictionary_is_named() {
    let mut studio = studio(4, |_| {});
    let mut survey = jostle_tracker::DictionarySurvey::new().unwrap();
    survey.add(&studio.image).unwrap();
    assert_eq!(survey.best_dictionary().unwrap().name(), "DICT_4X4_100");
    let mut mirrored = (*studio.config).clone();
    mirrored.arena.corner_ids.reverse();
    let mut other = Studio::new(mirrored, 4, 3).unwrap();
    std::mem::swap(&mut other.renderer, &mut studio.renderer);
    let (_, sightings, flaws) = film(&mut other, 2, |_| {}, |_| {});
    assert!(sightings.is_empty() && flaws[0].kind() == "corner_order");
}

/// The tracker's diagnostic when the lab is configured as `stated`, but really differs by `truth`.
fn misfit(stated: impl Fn(&mut Config), truth: impl Fn(&mut Config)) -> Option<SceneDiagnostic> {
    let [stated, mut real] = [(); 2].map(|()| {
        let mut config = Config::default();
        (config.camera.width, config.camera.height) = (1280, 960);
        stated(&mut config);
        config
    });
    truth(&mut real);
    let mut studio = Studio::new(real, 4, 3).unwrap();
    studio.locator = jostle_tracker::Locator::new(stated.site());
    let (_, _, mut flaws) = film(&mut studio, 16, |_| {}, |_| {});
    assert!(flaws.len() <= 1, "{flaws:?}");
    flaws.pop()
}

#[test]
fn an_arena_or_a_print_that_is_off_by_one_and_a_half_percent_is_measured() {
    for size in [Size::from(1.2), Size::new(1.6, 1.0)] {
        let stated = |config: &mut Config| config.arena.size = size;
        let scaled = |(x, y): (f64, f64)| Size::new(x * size.width, y * size.height);
        for truth in [(1.0, 1.0), (1.008, 0.992)].map(scaled) {
            assert_eq!(misfit(stated, |config| config.arena.size = truth), None);
        }
        for truth in [(1.015, 1.0), (1.0, 0.985), (1.015, 1.015), (1.3, 1.0)].map(scaled) {
            let flaw = misfit(stated, |config| config.arena.size = truth);
            let Some(SceneDiagnostic::ArenaMisfit { measured, .. }) = flaw else { panic!("{flaw:?} for {truth}") };
            assert!(measured.corners()[2].distance(truth.corners()[2]) < 0.004, "{measured} for {truth}");
        }
        let shrunk = misfit(stated, |config| config.markers.corner_size *= 0.985).unwrap().to_string();
        assert!(shrunk.contains("printed 78."), "{shrunk}");
        assert_eq!(misfit(stated, |config| config.markers.robot_size *= 0.985).unwrap().kind(), "marker_size");
        assert_eq!(misfit(stated, |config| config.markers.height = 0.1).unwrap().kind(), "marker_size");
    }
}

#[test]
fn poses_are_exact_in_a_rectangle() {
    for size in [Size::new(1.6, 1.0), Size::new(0.8, 1.4)] {
        assert_exact(&film(&mut studio(8, |config| config.arena.size = size), 20, |_| {}, |_| {}).0, 160);
    }
}

#[test]
fn a_lens_that_folds_inside_the_arena_gives_no_poses() {
    let mut studio = studio(3, |_| {});
    let mut site = studio.config.site();
    site.camera.as_mut().unwrap().lens.distortion = Distortion::Pinhole([-0.08, 0.0, 0.0, 0.0, -9.0, 0.0, 0.0, 0.0]);
    studio.locator = jostle_tracker::Locator::new(site);
    let (_, sightings, flaws) = film(&mut studio, 2, |_| {}, |_| {});
    assert!(sightings.is_empty() && flaws == [SceneDiagnostic::LensFolds], "{flaws:?}");
}

#[test]
fn corners_that_are_put_right_are_mapped_again() {
    let mut studio = studio(3, |_| {});
    let mut oblong = (*studio.config).clone();
    oblong.arena.size = Size::new(1.26, 1.2);
    let laid_wrongly = new_renderer(&oblong, studio.config.virtual_camera(), 1).unwrap();
    let laid_rightly = std::mem::replace(&mut studio.renderer, laid_wrongly);
    studio.tracker = jostle_tracker::Tracker::new(oblong.dictionary().unwrap());
    studio.locator = jostle_tracker::Locator::new(studio.config.site());
    assert_eq!(film(&mut studio, 18, |_| {}, |_| {}).2[0].kind(), "arena_size");
    studio.renderer = laid_rightly;
    film(&mut studio, 10, |_| {}, |_| {});
    let (errors, _, flaws) = film(&mut studio, 16, |_| {}, |_| {});
    assert_exact(&errors, 48);
    assert_eq!(flaws, []);
}
