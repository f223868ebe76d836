//! Tests of `coordinator track` on the picture and video formats of phones and cameras.

use crate::number;
use jostle_system_tests::*;
use serde_json::Value;

/// A folder with `page.png`, which shows markers 1 to 4.
fn with_page(dictionary: &str) -> Folder {
    let folder = Folder::default();
    folder.write("print.toml", format!("[camera]\nsource = 'virtual'\n[markers]\ndictionary = '{dictionary}'"));
    folder.run("coordinator markers --config print.toml --n 4");
    folder.run("pdftoppm -r 50 -l 1 -singlefile -x 0 -y 0 -W 400 -H 480 -png markers.pdf page");
    folder
}

/// Each frame's markers, as their ids and first corners.
fn track(folder: &Folder, arguments: &str) -> Vec<Vec<[f64; 3]>> {
    let marker = |marker: &Value| [&marker["id"], &marker["corners"][0][0], &marker["corners"][0][1]].map(number);
    let frames = folder.run(&format!("coordinator track {arguments} --json")).lines();
    frames.iter().map(|frame| frame["markers"].as_array().unwrap().iter().map(marker).collect()).collect()
}

#[track_caller]
fn assert_same_markers(found: &[[f64; 3]], expected: &[[f64; 3]], label: &str) {
    let differences = found.as_flattened().iter().zip(expected.as_flattened()).map(|(a, b)| (a - b).abs());
    assert_eq!(found.len(), 4, "{label}: {found:?}, not {expected:?}");
    assert!(differences.fold(0.0, f64::max) < 0.7, "{label}: {found:?}, not {expected:?}");
}

/// Writes the display matrix of an MP4's track, for which FFmpeg 5 and 7 have no flag in common.
fn with_rotation_tag(mut clip: Vec<u8>, cosine: i32, sine: i32) -> Vec<u8> {
    let track_header = clip.windows(4).rposition(|name| name == b"tkhd").unwrap();
    let matrix = track_header + 44;
    for (entry, value) in [(0, cosine), (1, sine), (3, -sine), (4, cosine)] {
        let fixed_point = value << 16;
        clip[matrix + 4 * entry..][..4].copy_from_slice(&fixed_point.to_be_bytes());
    }
    clip
}

#[test]
fn high_bit_depth_transparent_and_rotated_files_give_the_same_markers() {
    let (_lock, folder) = (lock_machine(), with_page("DICT_4X4_100"));
    let plain = track(&folder, "page.png").remove(0);
    let transparency_filter =
        |ink: u8, alpha: &str| format!("format=gbrap,geq=r={ink}:g={ink}:b={ink}:a='{alpha}',format=rgba");
    for (file, filter) in [
        ("12bit.png", "format=gray16le,lut=c0=val/16".into()),
        ("10bit.tif", "format=gray16le,geq='if(X+Y,p(X,Y)/64,65535)'".into()),
        ("black.png", transparency_filter(0, "255-r(X,Y)")),
        ("white.png", transparency_filter(255, "r(X,Y)")),
    ] {
        folder.run(&format!("ffmpeg -i page.png -vf \"{filter}\" {file}"));
        assert_same_markers(&track(&folder, file)[0], &plain, file);
    }
    // Each filter transforms the picture so that its EXIF orientation restores it.
    let orientation_filters = [
        "null",
        "hflip",
        "hflip,vflip",
        "vflip",
        "transpose=cclock_flip",
        "transpose=cclock",
        "transpose=clock_flip",
        "transpose=clock",
    ];
    for (tag, filter) in (1..).zip(orientation_filters) {
        folder.run(&format!("ffmpeg -y -i page.png -vf {filter} -q:v 2 tagged.jpg"));
        folder.tag_orientation("tagged.jpg", tag);
        assert_same_markers(&track(&folder, "tagged.jpg")[0], &plain, filter);
    }
    // FFmpeg's own playback is the reference, whichever direction it gives the rotation tag.
    folder.run("ffmpeg -loop 1 -i page.png -frames:v 2 -q:v 2 -c:v mpeg4 clip.mp4");
    for (cosine, sine) in [(0, 1), (-1, 0), (0, -1)] {
        let clip = std::fs::read(folder.path("clip.mp4")).unwrap();
        folder.write("turned.mp4", with_rotation_tag(clip, cosine, sine));
        folder.run("ffmpeg -y -i turned.mp4 -frames:v 1 played.png");
        let played = track(&folder, "played.png").remove(0);
        assert!((played[0][1] - plain[0][1]).hypot(played[0][2] - plain[0][2]) > 50.0);
        assert_same_markers(&track(&folder, "turned.mp4")[1], &played, "video");
    }
}

#[test]
fn mirrored_inverted_and_heic_files_are_named() {
    let (_lock, folder) = (lock_machine(), with_page("DICT_4X4_100"));
    for (filter, cause) in [("hflip", "mirrored"), ("negate", "inverted")] {
        folder.run(&format!("ffmpeg -y -i page.png -vf {filter} odd.png"));
        folder.assert_fails("coordinator track odd.png", cause);
        folder.assert_fails("coordinator track odd.png --dictionary DICT_4X4_100", cause);
    }
    folder.write("photo.jpg", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic");
    folder.assert_fails("coordinator track photo.jpg", "HEIC");
}

#[test]
fn the_dictionary_is_found_after_an_empty_start_and_never_advised_when_it_is_in_use() {
    let (_lock, folder) = (lock_machine(), with_page("DICT_ARUCO_MIP_36h12"));
    folder
        .run("ffmpeg -loop 1 -i page.png -vf \"drawbox=t=fill:c=gray:enable='lt(n,22)'\" -frames:v 30 -q:v 2 late.avi");
    for flags in ["", "--dictionary dict_aruco_mip_36h12"] {
        let counts: Vec<usize> = track(&folder, &format!("late.avi {flags}")).iter().map(Vec::len).collect();
        assert_eq!(counts, [[0; 22].as_slice(), &[4; 8]].concat());
    }
    assert_eq!(folder.run("coordinator track late.avi --dictionary DICT_ARUCO_MIP_36h12").stderr, "");
    folder.run("ffmpeg -i late.avi -vf \"drawbox=t=fill:c=gray:enable='gt(n,22)'\" -q:v 2 glimpse.avi");
    assert_eq!(track(&folder, "glimpse.avi")[22].len(), 4);
    assert_eq!(track(&folder, "late.avi --as-live")[29].len(), 4);
    folder
        .assert_fails("coordinator track late.avi --dictionary DICT_6X6_250", "use --dictionary DICT_ARUCO_MIP_36H12");
}
