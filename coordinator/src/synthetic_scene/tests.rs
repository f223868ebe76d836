//! Tests of the tracker's accuracy and diagnostics on rendered frames.

use super::{Errors, SyntheticScene};
use crate::config::Config;
use crate::virtual_room::new_renderer;
use jostle_shared::RobotId;
use jostle_shared::detection::{Detection, SceneDiagnostic};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::lens::Distortion;
use jostle_shared::size::Size;

type Truth = Vec<(RobotId, Pose)>;

fn new_scene(robots: usize, change: impl FnOnce(&mut Config)) -> SyntheticScene {
    let mut config = Config::default();
    change(&mut config);
    let mut scene = SyntheticScene::new(config, robots, 3).unwrap();
    run_frames(&mut scene, 2, |_| {}, |_| {});
    scene
}

/// Renders and tracks frames. The closures may alter the true poses and the image. Returns the errors, and the last
/// frame's results.
fn run_frames(
    scene: &mut SyntheticScene,
    frames: usize,
    alter_poses: impl Fn(&mut Truth),
    alter_image: impl Fn(&mut SyntheticScene),
) -> (Errors, Vec<Detection>, Vec<SceneDiagnostic>) {
    let (mut errors, mut last) = Default::default();
    for _ in 0..frames {
        let mut truth = scene.advance();
        alter_poses(&mut truth);
        scene.render(&truth);
        alter_image(scene);
        last = scene.track().unwrap();
        Errors::add(&mut errors, &last.0, &truth);
    }
    let (detections, diagnostics) = last;
    (errors, detections, diagnostics)
}

fn cover(scene: &mut SyntheticScene, point: Vec2) {
    let centre = scene.config.virtual_camera().pixel(point, 0.0);
    for row in centre.y as usize - 70..centre.y as usize + 70 {
        scene.image.pixels[row * scene.image.width + centre.x as usize - 70..][..140].fill(140);
    }
}

fn assert_accurate(errors: &Errors, min_count: usize) {
    let (position, heading) = errors.rms();
    assert!(position < 1.0, "{position} mm");
    assert!(heading < 0.5, "{heading}°");
    assert!(errors.count >= min_count, "{} found", errors.count);
}

#[test]
fn poses_are_exact_despite_tilt_distortion_height_blur_and_changing_light() {
    let mut scene = new_scene(20, |config| {
        let lab = &mut config.virtual_lab.settings;
        (lab.tilt, lab.distortion, lab.blur, lab.noise, config.markers.height) = (0.2, -0.15, 2.0, 6.0, 0.08);
    });
    let flicker = |scene: &mut SyntheticScene| {
        let (width, light) = (scene.image.width, 0.6 + 0.35 * (3.0 * scene.time).sin());
        scene.image.pixels.iter_mut().enumerate().for_each(|(i, grey)| {
            *grey = (f64::from(*grey) * light * (1.0 - 0.4 * (i % width) as f64 / width as f64)) as u8
        });
    };
    assert_accurate(&run_frames(&mut scene, 60, |_| {}, flicker).0, 1195);
}

#[test]
fn a_hidden_robot_is_not_reported_and_is_found_anywhere_within_nine_frames() {
    let mut scene = new_scene(5, |_| {});
    for (hidden_for, position) in [(3, Vec2::new(1.3, 0.6)), (40, Vec2::new(0.5, -0.1)), (11, Vec2::new(0.3, 1.3))] {
        assert_accurate(&run_frames(&mut scene, hidden_for, |truth| truth.truncate(4), |_| {}).0, 4 * hidden_for);
        let (errors, detections, _) = run_frames(&mut scene, 9, |truth| truth[4].1 = Pose::new(position, 1.0), |_| {});
        assert_accurate(&errors, 37);
        assert_eq!(detections.len(), 5);
    }
}

#[test]
fn a_duplicate_marker_is_reported_and_never_trusted() {
    let mut scene = new_scene(3, |_| {});
    let copy = (1, Pose::new(Vec2::new(1.3, 0.5), 0.0));
    let (errors, _, diagnostics) = run_frames(&mut scene, 15, |truth| truth.push(copy), |_| {});
    assert_accurate(&errors, 45);
    assert!(diagnostics.iter().any(|diagnostic| diagnostic.to_string().contains("marker 1 is in view twice")));
    let (_, detections, _) = run_frames(&mut scene, 60, |truth| truth[0] = copy, |_| {});
    assert!(detections.iter().all(|detection| detection.marker != 1 || !detection.trusted));
    run_frames(&mut scene, 9, |truth| truth.push(copy), |_| {});
    assert_accurate(&run_frames(&mut scene, 5, |truth| truth.push(copy), |_| {}).0, 15);
}

#[test]
fn covered_corners_and_a_knock_to_the_camera_leave_poses_exact() {
    let mut scene = new_scene(6, |_| {});
    let in_a_row =
        |truth: &mut Truth| truth.iter_mut().for_each(|(id, pose)| (pose.x, pose.y) = (0.17 * f64::from(*id), 0.6));
    let covering = |corners: &'static [usize]| {
        move |scene: &mut SyntheticScene| {
            corners.iter().for_each(|&corner| cover(scene, scene.config.arena.size.corners()[corner]))
        }
    };
    run_frames(&mut scene, 9, in_a_row, |_| {});
    assert_accurate(&run_frames(&mut scene, 10, in_a_row, covering(&[0, 2, 3])).0, 60);
    scene.renderer = new_renderer(&scene.config, scene.config.virtual_camera().panned(0.03), 1).unwrap();
    for (covered, kind) in [(&[0, 2, 3][..], "corner_moved"), (&[0, 2], "camera_moved")] {
        let diagnostics: Vec<SceneDiagnostic> =
            (0..9).flat_map(|_| run_frames(&mut scene, 1, in_a_row, covering(covered)).2).collect();
        assert!(
            diagnostics.iter().any(|diagnostic| diagnostic.kind() == kind && diagnostic.invalidates_poses()),
            "{diagnostics:?}"
        );
    }
    assert_accurate(&run_frames(&mut scene, 10, in_a_row, covering(&[0, 2])).0, 60);
}

#[test]
fn mirrored_corners_are_refused_and_the_right_dictionary_is_named() {
    let mut scene = new_scene(4, |_| {});
    let mut survey = jostle_tracker::DictionarySurvey::new().unwrap();
    survey.add(&scene.image).unwrap();
    assert_eq!(survey.best_dictionary().unwrap().name(), "DICT_4X4_100");
    let mut mirrored = (*scene.config).clone();
    mirrored.arena.corner_ids.reverse();
    let mut other = SyntheticScene::new(mirrored, 4, 3).unwrap();
    std::mem::swap(&mut other.renderer, &mut scene.renderer);
    let (_, detections, diagnostics) = run_frames(&mut other, 2, |_| {}, |_| {});
    assert!(detections.is_empty());
    assert_eq!(diagnostics[0].kind(), "corner_order");
}

/// The tracker's diagnostic when the lab is configured as `configured`, but really differs by `truth`.
fn size_diagnostic(configured: impl Fn(&mut Config), truth: impl Fn(&mut Config)) -> Option<SceneDiagnostic> {
    let [configured, mut real] = [(); 2].map(|()| {
        let mut config = Config::default();
        (config.camera.width, config.camera.height) = (1280, 960);
        configured(&mut config);
        config
    });
    truth(&mut real);
    let mut scene = SyntheticScene::new(real, 4, 3).unwrap();
    scene.locator = jostle_tracker::Locator::new(configured.locator_config());
    let (_, _, mut diagnostics) = run_frames(&mut scene, 16, |_| {}, |_| {});
    assert!(diagnostics.len() <= 1, "{diagnostics:?}");
    diagnostics.pop()
}

#[test]
fn an_arena_or_a_print_that_is_off_by_one_and_a_half_percent_is_measured() {
    for size in [Size::from(1.2), Size::new(1.6, 1.0)] {
        let configured = |config: &mut Config| config.arena.size = size;
        let scaled = |(x, y): (f64, f64)| Size::new(x * size.width, y * size.height);
        for truth in [(1.0, 1.0), (1.008, 0.992)].map(scaled) {
            assert_eq!(size_diagnostic(configured, |config| config.arena.size = truth), None);
        }
        for truth in [(1.015, 1.0), (1.0, 0.985), (1.015, 1.015), (1.3, 1.0)].map(scaled) {
            let diagnostic = size_diagnostic(configured, |config| config.arena.size = truth);
            let Some(SceneDiagnostic::ArenaMisfit { measured, .. }) = diagnostic else {
                panic!("{diagnostic:?} for {truth}")
            };
            assert!(measured.corners()[2].distance(truth.corners()[2]) < 0.004, "{measured} for {truth}");
        }
        let shrunk = size_diagnostic(configured, |config| config.markers.corner_size *= 0.985).unwrap().to_string();
        assert!(shrunk.contains("printed 78."), "{shrunk}");
        assert_eq!(
            size_diagnostic(configured, |config| config.markers.robot_size *= 0.985).unwrap().kind(),
            "marker_size"
        );
        assert_eq!(size_diagnostic(configured, |config| config.markers.height = 0.1).unwrap().kind(), "marker_size");
    }
}

#[test]
fn poses_are_exact_in_a_rectangle() {
    for size in [Size::new(1.6, 1.0), Size::new(0.8, 1.4)] {
        assert_accurate(&run_frames(&mut new_scene(8, |config| config.arena.size = size), 20, |_| {}, |_| {}).0, 160);
    }
}

#[test]
fn a_lens_that_folds_inside_the_arena_gives_no_poses() {
    let mut scene = new_scene(3, |_| {});
    let mut locator_config = scene.config.locator_config();
    locator_config.camera.as_mut().unwrap().lens.distortion =
        Distortion::Pinhole([-0.08, 0.0, 0.0, 0.0, -9.0, 0.0, 0.0, 0.0]);
    scene.locator = jostle_tracker::Locator::new(locator_config);
    let (_, detections, diagnostics) = run_frames(&mut scene, 2, |_| {}, |_| {});
    assert!(detections.is_empty(), "{diagnostics:?}");
    assert_eq!(diagnostics, [SceneDiagnostic::LensFolds], "{diagnostics:?}");
}

#[test]
fn corrected_corners_are_mapped_again() {
    let mut scene = new_scene(3, |_| {});
    let mut rectangular = (*scene.config).clone();
    rectangular.arena.size = Size::new(1.26, 1.2);
    let wrong_layout = new_renderer(&rectangular, scene.config.virtual_camera(), 1).unwrap();
    let right_layout = std::mem::replace(&mut scene.renderer, wrong_layout);
    scene.tracker = jostle_tracker::Tracker::new(rectangular.dictionary().unwrap());
    scene.locator = jostle_tracker::Locator::new(scene.config.locator_config());
    assert_eq!(run_frames(&mut scene, 18, |_| {}, |_| {}).2[0].kind(), "arena_size");
    scene.renderer = right_layout;
    run_frames(&mut scene, 10, |_| {}, |_| {});
    let (errors, _, diagnostics) = run_frames(&mut scene, 16, |_| {}, |_| {});
    assert_accurate(&errors, 48);
    assert_eq!(diagnostics, []);
}
