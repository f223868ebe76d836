//! Checks against other people's footage and results. `JOSTLE_SHARED` names their folder.

mod natnet;

use jostle_system_tests::*;
use serde_json::{Value, json};
use std::collections::BTreeSet;

fn shared_path(path: &str) -> String {
    format!("{}/{path}", std::env::var("JOSTLE_SHARED").expect("JOSTLE_SHARED names the folder"))
}

fn ids(markers: &Value) -> BTreeSet<u64> {
    markers["markers"].as_array().unwrap().iter().map(|marker| marker["id"].as_u64().unwrap()).collect()
}

fn track(file: &str, dictionary: &str) -> Vec<BTreeSet<u64>> {
    let finished = Folder::default()
        .start(&format!(
            "coordinator track {} --dictionary {dictionary} --json",
            shared_path(&format!("footage/{file}"))
        ))
        .finish();
    finished.lines().iter().map(ids).collect()
}

#[test]
fn robots_are_followed_through_glare_and_blur() {
    assert_eq!(track("swarm-ampy/swarm45_a.jpg", "DICT_7X7_1000")[0].len(), 45);
    for (file, dictionary, robot, min_frames, others) in [
        ("swarm-ampy/test_video.mp4", "DICT_7X7_1000", 24, 110, &[54, 114, 115, 116, 117][..]),
        ("video-surrey/PXL_20240206_121445090.TS.mp4", "DICT_4X4_50", 6, 365, &[42]),
    ] {
        let frames = track(file, dictionary);
        assert!(frames.iter().filter(|ids| ids.contains(&robot)).count() >= min_frames);
        assert!(frames.iter().flatten().all(|id| *id == robot || others.contains(id)));
    }
}

#[test]
fn every_picture_gives_opencvs_markers_and_none_that_are_not_there() {
    for set in ["swarm-ampy", "overhead-broleg5", "opencv-tutorial", "calib-chessboard-thymio", "calib-charuco-tmanvit"]
    {
        let expected: Value =
            serde_json::from_slice(&std::fs::read(shared_path(&format!("footage/{set}/expected.json"))).unwrap())
                .unwrap();
        for (name, file) in expected["files"].as_object().unwrap().iter().filter(|(_, file)| file["markers"].is_array())
        {
            let path = format!("{set}/{name}");
            let dictionary = file["dictionary"].as_str().filter(|name| name.starts_with("DICT")).unwrap_or("");
            if !dictionary.is_empty() {
                // This board has ids 0 to 26, of which OpenCV misses a few.
                let present = if set.contains("charuco") { (0..27).collect() } else { ids(file) };
                let found = track(&path, dictionary).remove(0);
                assert!(found.is_superset(&ids(file)), "{path}: {found:?}");
                assert!(found.is_subset(&present), "{path}: {found:?}");
            }
            assert!(dictionary.contains("4X4") || track(&path, "DICT_4X4_1000")[0].is_empty(), "{path}");
        }
    }
}

#[test]
fn both_calibration_sets_come_within_one_percent() {
    for (photos, focal_lengths) in [
        ("calib-chessboard-thymio --chessboard 7x10", [1484.15, 1490.5]),
        ("calib-charuco-tmanvit --charuco 9x6 --dictionary DICT_5X5_1000", [1138.93, 1165.75]),
    ] {
        let lens = Folder::default()
            .run(&format!("coordinator calibrate camera {} --json", shared_path(&format!("footage/{photos}"))))
            .json();
        assert!(
            ["fx", "fy"]
                .iter()
                .zip(focal_lengths)
                .all(|(key, expected)| (lens[key].as_f64().unwrap() / expected - 1.0).abs() < 0.01),
            "{lens}"
        );
    }
}

#[test]
fn third_party_calibration_files_are_read_with_the_right_warnings() {
    for (file, fx, warning) in [
        ("robotarium/camera.yml", 5367.8, "implausibly strong"),
        ("robotarium/cameraCalibration490.yml", 1488.6, "implausibly strong"),
        ("spatial-intention-maps/099A11EE.yml", 759.6, ""),
        ("raspicam_node/camerav2_1640x1232.yaml", 999.5, "does not fit the image size"),
        ("raspicam_node/camerav1_1280x720.yaml", 1266.8, ""),
        ("eurobot-2022/calibration_chessboard.yaml", 349.1, "no image size"),
        ("tmanvit/camera_calibration_config.yaml", 1550.5, "no image size"),
        ("tmanvit/fisheye_calibration_data.json", 1850.3, "read as fisheye"),
        ("aruco-landing/out_camera_data.xml", 870.3, ""),
    ] {
        let lens = Folder::default()
            .run(&format!(
                "coordinator calibrate camera --import {} --json",
                shared_path(&format!("footage/calibration-files/{file}"))
            ))
            .json();
        let warnings = lens["warnings"].to_string();
        assert!((lens["fx"].as_f64().unwrap() - fx).abs() < 0.1, "{file}: {lens}");
        assert!(warnings.contains(warning), "{file}: {lens}");
        assert_eq!(warning.is_empty(), (warnings == "[]"), "{file}: {lens}");
    }
}

#[test]
fn the_physical_model_matches_the_real_robots_better_than_the_papers() {
    let report =
        Folder::default().run(&format!("jostle match {} --json", shared_path("reference/experiment_*.csv"))).json();
    assert_eq!(report["settings"].as_array().unwrap().len(), 21);
    assert!(report["physical_rms_error"].as_f64().unwrap() <= 0.023, "{report}");
    assert!((report["rms_error"].as_f64().unwrap() - 0.0296).abs() < 0.004, "{report}");
}

fn case_path(name: &str) -> String {
    shared_path(&format!("cases/vision/{name}"))
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().map_or_else(|| vec![list.as_f64().unwrap()], |items| items.iter().flat_map(numbers).collect())
}

fn is_near(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance)
}

#[test]
fn every_tracking_case_gives_all_of_its_markers_or_names_the_cause() {
    let expected: Value = serde_json::from_slice(&std::fs::read(case_path("expected.json")).unwrap()).unwrap();
    let causes = [("photo.heic", "HEIC"), ("mirrored.png", "but mirrored"), ("inverted.png", "but inverted")];
    for (name, truth) in expected.as_object().unwrap() {
        let flag =
            if name.starts_with("auto_") { String::new() } else { format!("--dictionary {}", truth["dictionary"]) };
        let line = format!("coordinator track {} {flag} --json", case_path(name));
        if let Some((_, cause)) = causes.iter().find(|(file, _)| file == name) {
            Folder::default().assert_fails(&line, cause);
            continue;
        }
        let finished = Folder::default().run(&line);
        let (frames, true_frames) = (finished.lines(), truth["frames"].as_array().unwrap());
        assert_eq!(frames.len(), true_frames.len(), "{name}: {}", finished.stderr);
        assert!(!finished.stderr.contains("WARN"), "{name}: {}", finished.stderr);
        for (frame, markers) in frames.iter().zip(true_frames) {
            let flatten = |markers: &Value| -> Vec<f64> {
                let mut markers = markers.as_array().unwrap().clone();
                markers.sort_by_key(|marker| marker["id"].as_u64());
                markers
                    .iter()
                    .flat_map(|marker| [vec![10.0 * numbers(&marker["id"])[0]], numbers(&marker["corners"])].concat())
                    .collect()
            };
            assert!(is_near(&flatten(&frame["markers"]), &flatten(markers), 2.0), "{name}: {frame}");
        }
    }
}

#[test]
fn rectangular_arenas_are_measured_and_then_give_accurate_poses() {
    for (picture, width) in [("arena_nearly.png", 1.26), ("arena_oblong.png", 1.6)] {
        let folder = Folder::default();
        let warning = folder
            .run(&format!("coordinator track {} --config {}", case_path(picture), case_path("arena.toml")))
            .stderr;
        let advice = warning.split_once("set arena.").unwrap().1.split_inclusive(']').next().unwrap();
        let size: Value = serde_json::from_str(advice.trim_start_matches("size = ")).unwrap();
        assert!(is_near(&numbers(&size), &[width, 1.2], 0.006), "{warning}");

        folder
            .write("lab.toml", std::fs::read_to_string(case_path("arena.toml")).unwrap().replace("size = 1.2", advice));
        let corrected = folder.run(&format!("coordinator track {} --config lab.toml --json", case_path(picture)));
        let robot = &corrected.json()["robots"][0];
        assert!(is_near(&numbers(&json!([robot["x"], robot["y"]])), &[1.0, 0.6], 0.005), "{robot}");
        assert!(corrected.stderr.is_empty(), "{robot}");
    }
}

#[test]
fn a_fisheyes_and_a_phones_photos_give_their_lenses() {
    for (photos, model, focal_length, views) in
        [("fisheye_photos", "fisheye", 330.0, 15), ("phone_photos", "pinhole", 800.0, 9)]
    {
        let lens = Folder::default()
            .run(&format!("coordinator calibrate camera {} --chessboard 9x6 --json", case_path(photos)))
            .json();
        let found = numbers(&json!([lens["fx"], lens["fy"], lens["cx"], lens["cy"], lens["width"]]));
        assert!(is_near(&found, &[focal_length, focal_length, 480.0, 360.0, 960.0], 0.005 * focal_length), "{lens}");
        assert_eq!(lens["model"], model, "{lens}");
        assert_eq!(lens["views"], views, "{lens}");
        assert_eq!(lens["warnings"], json!([]), "{lens}");
    }
}

#[test]
fn every_lens_file_gives_its_lens() {
    let common_terms = [-0.12, 0.05, 0.001, -0.0005, 0.01, 0.0, 0.0, 0.0];
    for (file, terms) in [
        ("kalibr_equidistant.yaml", vec![0.02, -0.01, 0.004, -0.001]),
        ("kalibr_radtan.yaml", [&common_terms[..4], &[0.0; 4]].concat()),
        ("thin_prism.yml", [&common_terms[..], &[0.004, -0.001, -0.003, 0.001, 0.0, 0.0]].concat()),
        ("matlab.json", common_terms.into()),
        ("nested_resolution.json", common_terms.into()),
        ("ros_topic_echo.yaml", common_terms.into()),
        ("savez.npz", common_terms.into()),
    ] {
        let lens = Folder::default()
            .run(&format!("coordinator calibrate camera --import {} --json", case_path(&format!("lens/{file}"))))
            .json();
        let found = numbers(&["width", "height", "fx", "fy", "cx", "cy"].map(|key| lens[key].clone()).into());
        assert_eq!(
            (found, numbers(&lens["distortion"])),
            (vec![1280.0, 720.0, 1000.0, 1002.0, 640.0, 360.0], terms),
            "{file}"
        );
        assert_eq!(lens["model"] == "fisheye", file.contains("equidistant"));
    }
}

#[test]
fn every_trajectory_case_matches_its_ground_truth() {
    let folder = Folder::default();
    let cases = std::fs::read_dir(shared_path("cases/trajectories")).unwrap().map(|entry| entry.unwrap().path());
    for path in cases.filter(|path| !path.ends_with("README.md")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let flags = match name {
            "trackpy_relinked_ids" => "--length-unit 0.01 --degrees",
            "idtrackerai" => "--length-unit 0.002 --y-down",
            "slow_robots" => "--arena 0.5 --radius 0.05",
            _ => "",
        };
        let line = format!("jostle match {} --sigma 0.75 --trials 2 --json {flags}", path.display());
        if name == "poses_at_1_hz" {
            folder.assert_fails(&line, "at least 2 poses per second");
            continue;
        }
        let report = folder.run(&line).json();
        let settings = report["settings"].as_array().unwrap();
        let is_within = |value: &Value, truth: f64, share: f64| {
            value.as_f64().is_some_and(|value| (value / truth - 1.0).abs() <= share)
        };
        let is_below = |key: &str, limit: f64| report[key].as_f64().is_some_and(|value| value < limit);
        let [speed, turn_speed, radius] = if name == "slow_robots" { [0.01, 0.7, 0.05] } else { [0.12, 1.2, 0.2] };
        let rates = || numbers(&settings.iter().map(|setting| setting["observed_goal_rate"].clone()).collect());
        let turn_speed_is_accurate = is_within(&settings[0]["turn_speed"], turn_speed, 0.03);
        let motion_is_accurate = turn_speed_is_accurate
            && is_below("stall_rate", 0.005)
            && is_below("heading_error", 0.05)
            && is_below("speed_spread", 0.02);
        let is_right = match name {
            "idtrackerai" | "petrack" | "no_heading" => report["remarks"].to_string().contains("turn speed is unknown"),
            "summary_two_controllers" => is_near(&rates(), &[0.3, 0.15], 1e-9),
            "summary_with_units" => is_near(&rates(), &[0.15], 1e-9) && settings[0]["trials"] == 3,
            "repeats_of_unequal_length" => {
                motion_is_accurate && is_near(&rates(), &[0.21], 0.01) && settings[0]["trials"] == 3
            }
            "arena_of_3_m" => motion_is_accurate && report["inputs"].to_string().contains("give --arena"),
            "aruco_with_corner_markers" => {
                motion_is_accurate && report["inputs"].to_string().contains("96, 97, 98, 99 never move")
            }
            // This case has only the control trial's first 40 s, which give this radius.
            "influx2_pivoted" => {
                motion_is_accurate
                    && is_within(&report["effective_radius"], 0.2124, 0.01)
                    && settings[0]["duration"] == 40.0
            }
            _ => {
                motion_is_accurate
                    && is_within(&report["effective_radius"], radius, 0.05)
                    && settings.len() == 1
                    && settings[0]["trials"] == 1
            }
        };
        assert!(is_right, "{name}: {report}");
        assert_eq!(settings[0]["n"], 4, "{name}: {report}");
        assert!(is_within(&settings[0]["forward_speed"], speed, 0.03), "{name}: {report}");
    }
}
