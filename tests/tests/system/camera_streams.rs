//! Tests of cameras whose streams are late, stop or cannot start.

use crate::number;
use jostle_system_tests::*;
use std::io::Write;
use std::net::TcpListener;

fn gstreamer_config(pipeline: &str) -> String {
    format!("[camera]\nsource = 'gstreamer'\npipeline = '{pipeline}'\n[robots]\nids = [1]")
}

#[test]
fn late_metadata_from_a_pi_camera_puts_no_frame_out_of_order() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("frame.gray", vec![128; 800 * 800]);
    folder.write("lab.toml", REAL_CAMERA);
    for delay_ms in [10, 80] {
        folder.write("late-metadata", delay_ms.to_string());
        let mut coordinator = folder.start("coordinator run --config lab.toml --n 2 -v");
        let console = Console::of(&mut coordinator);
        // The first frames were exposed before the coordinator's clock began.
        wait_until("10 frames", || number(&console.state()["frames"]) > 10.0);
        let start_of_log = coordinator.output()[1].len();
        wait_until("100 frames", || number(&console.state()["frames"]) > 100.0);
        let log = &coordinator.output()[1][start_of_log..];
        assert!(!log.contains("its timestamp is not later"), "{log}");
        // A busy machine can also make the shorter delay too long to wait for.
        assert!(delay_ms == 10 || number(&console.state()["unstamped_frames"]) > 0.0);
    }
}

#[test]
fn a_pipeline_that_stops_sending_is_restarted() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!("tcpclientsrc host=127.0.0.1 port={}", server.local_addr().unwrap().port());
    let pipeline = format!("{source} ! rawvideoparse format=gray8 width=320 height=240 ! appsink sync=false");
    folder.write("lab.toml", gstreamer_config(&pipeline));
    let mut coordinator = folder.start("coordinator run --config lab.toml --n 1");
    let console = Console::of(&mut coordinator);
    server.set_nonblocking(true).unwrap();
    let mut open_connections = Vec::new();
    for _ in 0..2 {
        let (mut connection, _) = wait_for("a connection", || server.accept().ok());
        let frames_before = number(&console.state()["frames"]);
        wait_until("frames", || {
            connection.write_all(&[128; 320 * 240]).unwrap();
            number(&console.state()["frames"]) > frames_before + 10.0
        });
        open_connections.push(connection);
        coordinator.await_text("camera.pipeline has stopped sending frames");
    }
}

#[test]
fn a_missing_gstreamer_element_is_named_without_the_pipelines_password() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("lab.toml", gstreamer_config("nosuchsrc location=rtsp://me:secret@camera ! videoconvert ! appsink"));
    let doctor = folder.start("coordinator doctor --config lab.toml --watch 1 -v").finish();
    assert!(doctor.stdout.contains("the element nosuchsrc is not installed"), "{}", doctor.stdout);
    assert!(!(doctor.stdout + &doctor.stderr).contains("secret"));
}
