//! Tests of the console, through Chromium and through its HTTP API.

use crate::{assert_no_fault_except_downtime, longest_frame_gap};
use jostle_system_tests::*;
use std::io::Write;

const READ_CANVAS: &str = "return document.querySelector('#arena').toDataURL()";

/// A script that delays the page's state replies, as on a busy machine. Commands are not delayed.
const DELAY_STATE_REPLIES: &str = "const promptly = window.fetch;
    const late = (reply) => new Promise((done) => setTimeout(done, 250, reply));
    window.fetch = (url, options) => String(url).endsWith('state') ? promptly(url, options).then(late) : promptly(url, options)";

#[test]
fn an_operator_starts_a_trial_sees_robots_move_and_stops_them() {
    let _lock = lock_machine();
    let lab = Lab::start(3, "--wait");
    let browser = Browser::open(&lab.console);
    browser.await_text("#activity", "Ready to start");
    browser.evaluate(DELAY_STATE_REPLIES);
    assert!(lab.motor_activity(1).iter().all(|&(_, turns)| !turns));
    browser.click("#start");
    browser.await_text("#robot-2 .mode", "turning");
    browser.await_text("#robot-2 .facts", " V");
    let picture = browser.evaluate(READ_CANVAS);
    wait_until("the picture to change", || browser.evaluate(READ_CANVAS) != picture);
    let stops: [&dyn Fn(); 3] = [&|| browser.click("#stop"), &|| browser.type_into("#pause", " "), &|| {
        drop(lab.folder.run(&format!("coordinator stop --console {}", lab.console)))
    }];
    for stop in stops {
        lab.await_motion(1..=3);
        stop();
        let stopped_at = now();
        browser.await_text("#alarm", "Emergency stop");
        assert_eq!(http().post(format!("{}api/v1/start", lab.console)).send().unwrap().status(), 409);
        browser.click("#clear");
        lab.assert_stopped(1..=3, stopped_at);
        browser.await_text("#activity", "Paused");
        browser.click("#start");
    }
    lab.await_motion([1]);
    browser.click("#robot-1 .bench");
    browser.click("#confirm");
    lab.assert_stopped([1], now());
    browser.await_text("#troubles", "robot 1 was taken out");
    let listener = Mqtt::connect(lab.broker.port, None, "jostle/robot-3/observation").unwrap();
    wait_until("the order to flash", || {
        browser.click("#robot-3 .flash");
        listener.messages(1.0).take(60).any(|message| String::from_utf8_lossy(&message.1).contains("\"flash\":true"))
    });
    lab.coordinator.signal(libc::SIGSTOP);
    browser.await_text("#veil", "Link down");
    lab.coordinator.signal(libc::SIGCONT);
    browser.await_text("#badge", "Live");
    assert_eq!(browser.evaluate("return performance.getEntriesByType('resource').filter((entry) => !entry.name.startsWith(location.origin)).length"), 0);
    lab.coordinator.signal(libc::SIGINT);
    assert!(lab.coordinator.finish().json()["faults"].to_string().contains("emergency stop"));
    lab.folder.assert_replay_matches();
}

#[test]
fn the_page_needs_its_token_and_plays_back_past_trials() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.run("coordinator run --fast --n 4 --duration 40 --seed 1");
    let mut coordinator = folder.start("JOSTLE_CONSOLE_TOKEN=a-long-enough-token coordinator run --fast --n 2 --wait");
    let console = coordinator.await_text("Console: ");
    folder.assert_fails(&format!("coordinator stop --console {console}"), "needs its token");
    let browser = Browser::open(&console);
    browser.await_text("#login", "token");
    browser.type_into("#token", "a-long-enough-token\n");
    browser.await_text("#activity", "Ready to start");
    browser.click("#past summary");
    browser.await_text("#trials", "4 robots");
    browser.click("#trials button");
    browser.await_text("#badge", "Past trial, 4 robots, σ = 0.75, at 0:00");
    let picture = browser.evaluate(READ_CANVAS);
    browser.type_into("#time", "\u{e010}");
    browser.await_text("#badge", "at 0:40");
    assert!(browser.evaluate(READ_CANVAS) != picture);
    assert!(!coordinator.output().concat().contains("a-long-enough-token"));
}

#[test]
fn another_site_can_neither_start_robots_nor_read_the_console() {
    let _lock = lock_machine();
    let lab = Lab::start(1, "--wait");
    lab.await_activity("Ready to start");
    let port = free_port();
    let _site = lab.folder.start(&format!("python3 -m http.server --bind 127.0.0.1 {port}"));
    wait_until("the other site", || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
    let (browser, api) = (Browser::open(&format!("http://127.0.0.1:{port}/")), format!("{}api/v1", lab.console));
    let attempts = format!(
        "await fetch('{api}/start', {{method: 'POST', mode: 'no-cors'}}).catch(() => {{}});
         const image = new Promise((done) => Object.assign(new Image(), {{onload: () => done('read'), onerror: () => done('refused'), src: '{api}/picture'}}));
         return [await fetch('{api}/state').then(() => 'read', () => 'refused'), await image]"
    );
    assert_eq!(browser.evaluate(&attempts), serde_json::json!(["refused", "refused"]));
    assert_eq!(http().get(format!("{api}/state")).header("host", "rebound.example").send().unwrap().status(), 403);
    assert_eq!(lab.state()["paused"], true);
}

#[test]
fn browsers_that_never_read_do_not_hold_up_the_trial() {
    let _lock = lock_machine();
    let lab = Lab::start(2, "--duration 4");
    let stalled_client = |_| {
        let mut socket =
            std::net::TcpStream::connect(lab.console.trim_start_matches("http://").trim_end_matches('/')).unwrap();
        socket.write_all("GET /api/v1/picture HTTP/1.1\r\nhost: localhost\r\n\r\n".repeat(200).as_bytes()).unwrap();
        socket
    };
    lab.await_motion(1..=2);
    let _stalled: Vec<_> = (0..8).map(stalled_client).collect();
    let summary = lab.coordinator.succeed().json();
    assert_no_fault_except_downtime(&lab.folder, &summary);
    assert_eq!(summary["dropped_messages"], 0);
    assert!(longest_frame_gap(&lab.folder) < 0.5, "{summary}");
}

#[test]
fn every_error_is_json() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let mut coordinator = folder.start("coordinator run --fast --n 1 --wait");
    let Console(console) = Console::of(&mut coordinator);
    for (method, route, status) in [
        ("GET", "stop", 405),
        ("POST", "state", 405),
        ("POST", "robots/one/flash", 400),
        ("POST", "robots/9/flash", 404),
        ("GET", "no/such/route", 404),
    ] {
        let reply = http().request(method.parse().unwrap(), format!("{console}api/v1/{route}")).send().unwrap();
        assert_eq!(reply.status(), status, "{route}");
        let body: serde_json::Value = serde_json::from_reader(reply).unwrap();
        assert!(body["error"].as_str().is_some_and(|reason| !reason.is_empty()), "{route}");
    }
}
