//! The tracker beside OpenCV's defaults, on seeded scenes. Each test prints what it measured.

mod canvas;
mod scenes;

use canvas::{Place, WIDTH};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_tracker::aruco::{self, DetectorPreset};
use jostle_tracker::{Dictionary, GreyImage, Quad, Tracker};
use scenes::{KINDS, Kind, Scene};
use std::collections::BTreeSet;

const DICTIONARIES: [&str; 6] = ["4X4_50", "4X4_100", "4X4_1000", "5X5_100", "6X6_250", "APRILTAG_36H11"];
const SCENES_A_KIND: u64 = 120;

type Found = Vec<(RobotId, Quad)>;

/// The tracker's thresholds were chosen on the first seeds. `JOSTLE_FIRST_SEED` measures it on others.
fn seeds(count: u64) -> std::ops::Range<u64> {
    let first = std::env::var("JOSTLE_FIRST_SEED").map_or(0, |seed| seed.parse().unwrap());
    first..first + count
}

fn dictionaries() -> impl Iterator<Item = Dictionary> {
    DICTIONARIES.map(|name| Dictionary::named(name).unwrap()).into_iter().cycle()
}

fn found_by(tracker: &Tracker) -> Found {
    tracker.markers().iter().filter(|marker| marker.found).map(|marker| (marker.id, marker.quad)).collect()
}

fn in_still(image: &GreyImage, dictionary: &Dictionary) -> Found {
    let mut tracker = Tracker::new(dictionary.clone());
    tracker.search_whole(image).unwrap();
    found_by(&tracker)
}

fn by_opencv(image: &GreyImage, dictionary: &Dictionary) -> Found {
    aruco::detect(image, dictionary.number, DetectorPreset::Usual).unwrap()
}

/// The ids that are in their places the right way up, and how many other markers were reported.
fn judge(found: &Found, truth: &[(RobotId, Place)]) -> (BTreeSet<RobotId>, usize) {
    let is_right = |(id, quad): &&(RobotId, Quad)| {
        let is_at = |place: &Place| (0..4).all(|i| place.quad().0[i].distance(quad.0[i]) < 0.2 * place.side);
        truth.iter().any(|(true_id, place)| true_id == id && is_at(place))
    };
    let right: BTreeSet<RobotId> = found.iter().filter(is_right).map(|(id, _)| *id).collect();
    let wrong = found.len() - right.len();
    (right, wrong)
}

#[test]
fn slow_in_every_still_it_finds_what_opencv_finds_and_nothing_false() {
    let mut all_is_met = true;
    for kind in KINDS {
        let [mut ours, mut theirs, mut missed, mut our_false, mut their_false] = [0; 5];
        for (seed, dictionary) in seeds(SCENES_A_KIND).zip(dictionaries()) {
            let mut scene = Scene::new(kind, &dictionary, seed);
            let image = scene.photograph(&dictionary);
            let (our_ids, our_wrong) = judge(&in_still(&image, &dictionary), &scene.markers);
            let (their_ids, their_wrong) = judge(&by_opencv(&image, &dictionary), &scene.markers);
            if !their_ids.is_subset(&our_ids) || our_wrong > 0 {
                println!("  {kind:?} {seed}: {our_ids:?} and {our_wrong} false, against {their_ids:?}");
            }
            ours += our_ids.len();
            theirs += their_ids.len();
            missed += their_ids.difference(&our_ids).count();
            our_false += our_wrong;
            their_false += their_wrong;
        }
        println!(
            "{kind:?}: {ours} and {our_false} false; OpenCV {theirs} and {their_false} false; {missed} only by it"
        );
        all_is_met &= missed == 0 && our_false == 0;
    }
    assert!(all_is_met);
}

/// OpenCV 4.10 finds these, though older ones need not. Their cells have under two pixels, or white has eaten their rims.
#[test]
fn it_finds_markers_whose_edges_mislead() {
    let dictionary = Dictionary::named("4X4_1000").unwrap();
    let cases = [(Kind::Small, 14, 811), (Kind::Small, 470, 628), (Kind::Mixed, 524, 270), (Kind::Mixed, 584, 546)];
    let is_missed = |&(kind, seed, id): &(Kind, u64, RobotId)| {
        let mut scene = Scene::new(kind, &dictionary, seed);
        let image = scene.photograph(&dictionary);
        let (found, _) = judge(&in_still(&image, &dictionary), &scene.markers);
        !found.contains(&id)
    };
    let missed: Vec<_> = cases.into_iter().filter(is_missed).collect();
    assert_eq!(missed, []);
}

#[test]
fn slow_among_decoys_it_finds_nothing() {
    let [mut pictures, mut ours, mut theirs] = [0; 3];
    for kind in KINDS {
        for (seed, dictionary) in seeds(SCENES_A_KIND / 2).zip(dictionaries()) {
            let image = Scene::new(kind, &dictionary, seed).photograph_decoys(&dictionary);
            let found = in_still(&image, &dictionary);
            found.iter().for_each(|(id, quad)| {
                println!("  {kind:?} {seed}: {} {id} at {:?}", dictionary.name(), quad.centre())
            });
            pictures += 1;
            ours += found.len();
            theirs += by_opencv(&image, &dictionary).len();
        }
    }
    println!("In {pictures} pictures: {ours} false markers; OpenCV {theirs}");
    assert_eq!(ours, 0);
}

/// Where the markers of a clip are at a time. Each is out of view until it enters.
#[derive(Clone, Copy, Debug)]
enum Plot {
    FiveFramesASecond,
    FastEntry,
    LargeAfterSmall,
    DimArrivesLate,
}

impl Plot {
    const ENTRY: f64 = 0.3;

    fn frame_time(self) -> f64 {
        if matches!(self, Self::FiveFramesASecond) { 0.2 } else { 1.0 / 30.0 }
    }

    fn markers(self, cast: &[(RobotId, Place)], time: f64) -> Vec<(RobotId, Place)> {
        let [(first_id, first), (second_id, second), ..] = *cast else { panic!("the cast is too small") };
        let since = time - Self::ENTRY;
        let middle = Vec2::new(280.0, 200.0);
        let late = |place: Place| (since >= 0.0).then_some((second_id, place));
        let markers = match self {
            Self::FiveFramesASecond => {
                let circling = |place: Place, phase: f64| {
                    let angle = phase + 3.0 * time;
                    Place { centre: Vec2::new(240.0, 180.0) + Vec2::along(angle) * 110.0, turn: angle, ..place }
                };
                [Some((first_id, circling(first, 0.0))), Some((second_id, circling(second, 3.0)))]
            }
            Self::FastEntry => {
                let centre = Vec2::new(WIDTH as f64 - 20.0 * 40.0 * since, 260.0);
                [Some((first_id, first)), late(Place { centre, side: 40.0, ..second })]
            }
            Self::LargeAfterSmall => {
                let small = Place { centre: Vec2::new(40.0, 40.0), side: 26.0, ..first };
                [Some((first_id, small)), late(Place { centre: middle, side: 170.0, ..second })]
            }
            Self::DimArrivesLate => [None, late(Place { centre: middle, side: 50.0, ..second })],
        };
        markers.into_iter().flatten().collect()
    }
}

#[test]
fn slow_a_file_loses_no_frame_to_opencv_and_a_live_camera_under_half_a_second() {
    for plot in [Plot::FiveFramesASecond, Plot::FastEntry, Plot::LargeAfterSmall, Plot::DimArrivesLate] {
        let [mut in_files, mut live, mut theirs] = [0; 3];
        for (seed, dictionary) in (0..6).zip(dictionaries()) {
            let mut scene = Scene::new(Kind::Plain, &dictionary, seed);
            if matches!(plot, Plot::DimArrivesLate) {
                scene.camera = canvas::Camera { exposure: 0.12, shade: 0.0, gamma: 1.0, noise: 1.0, ..scene.camera };
            }
            let cast = scene.markers.clone();
            let [mut file_tracker, mut live_tracker] = [(); 2].map(|()| Tracker::new(dictionary.clone()));
            let mut behind_for = 0.0;
            for time in (0..28).map(|frame| f64::from(frame) * plot.frame_time()) {
                scene.markers = plot.markers(&cast, time);
                let image = scene.photograph(&dictionary);
                file_tracker.track(&image, time);
                file_tracker.search_whole(&image).unwrap();
                live_tracker.track(&image, time);
                live_tracker.search(&image).unwrap();
                let [(file_ids, file_false), (live_ids, live_false), (their_ids, _)] =
                    [found_by(&file_tracker), found_by(&live_tracker), by_opencv(&image, &dictionary)]
                        .map(|found| judge(&found, &scene.markers));
                behind_for = if live_ids.is_superset(&their_ids) { 0.0 } else { behind_for + plot.frame_time() };
                assert!(file_ids.is_superset(&their_ids) && file_false + live_false == 0, "{plot:?} {seed} at {time}");
                assert!(behind_for < 0.45, "{plot:?} {seed} at {time}");
                in_files += file_ids.len();
                live += live_ids.len();
                theirs += their_ids.len();
            }
        }
        println!("{plot:?}: {in_files} sightings in files, {live} live; OpenCV {theirs}");
    }
}
