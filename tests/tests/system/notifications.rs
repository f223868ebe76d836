//! Tests of `[notify]`.

use jostle_system_tests::*;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

const LOG_COMMAND: &str = r#"command = 'cat >> sent.jsonl; echo "$JOSTLE_EVENT $JOSTLE_MESSAGE" >> sent.txt'"#;

fn lab_with(notify_keys: &str) -> Folder {
    let folder = Folder::default();
    folder.write("lab.toml", format!("{SMALL_CAMERA}[notify]\n{notify_keys}"));
    folder.write("sent.txt", "");
    folder
}

/// Accepts one request, and returns its body.
fn receive_post(server: &TcpListener) -> Value {
    let (mut socket, _) = server.accept().unwrap();
    let mut reader = BufReader::new(&socket);
    let headers: Vec<String> =
        reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let length = headers.iter().find_map(|line| line.strip_prefix("content-length: ")).unwrap().parse().unwrap();
    let body = serde_json::from_reader(reader.take(length)).unwrap();
    socket.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").unwrap();
    body
}

#[test]
fn a_finished_campaign_is_posted_and_given_to_the_command() {
    let (_lock, server) = (lock_machine(), TcpListener::bind("127.0.0.1:0").unwrap());
    let folder = lab_with(&format!("url = 'http://{}/hook'\n{LOG_COMMAND}", server.local_addr().unwrap()));
    folder.write("day.toml", "team_sizes = [2]\nsigmas = [0, 1]\nduration = 5");
    let receiver = std::thread::spawn(move || receive_post(&server));
    folder.run("coordinator campaign day.toml --config lab.toml --fast");
    assert_eq!(folder.read("sent.txt"), "finished The campaign day has finished. All 2 trials are done.\n");
    let posted = receiver.join().unwrap();
    assert_eq!(posted["event"], "finished");
    assert_eq!(posted, serde_json::from_str::<Value>(&folder.read("sent.jsonl")).unwrap());
}

#[test]
fn a_waiting_lab_asks_for_a_person_and_ctrl_c_is_not_notified() {
    let (_lock, folder) = (lock_machine(), lab_with(LOG_COMMAND));
    let coordinator = folder.start("coordinator run --config lab.toml --n 1 --wait");
    wait_until("a notification", || folder.read("sent.txt").contains("needs_person The trial needs a person"));
    coordinator.signal(libc::SIGINT);
    coordinator.finish();
    assert!(folder.read("sent.txt").lines().all(|line| line.starts_with("needs_person")));
}

#[test]
fn a_failure_is_sent_as_text_and_only_once_for_a_restarting_service() {
    let (_lock, folder) = (lock_machine(), lab_with(LOG_COMMAND));
    let hostile_name = "$(touch hacked)`touch hacked`";
    for _ in 0..2 {
        let line =
            format!("STATE_DIRECTORY=. coordinator run --config lab.toml --fast --out 'lab.toml/{hostile_name}'");
        folder.assert_fails(&line, "cannot write records");
    }
    let sent = folder.read("sent.txt");
    assert_eq!(sent.lines().count(), 1);
    assert!(sent.starts_with("failed The trial has failed"), "{sent}");
    assert!(sent.contains(hostile_name), "{sent}");
    assert!(!folder.path("hacked").exists());
}

#[test]
fn a_notifier_that_hangs_changes_no_result_and_its_url_stays_secret() {
    let (_lock, silent_server) = (lock_machine(), TcpListener::bind("127.0.0.1:0").unwrap());
    let folder =
        lab_with(&format!("url = 'http://{}/secret'\ncommand = ['sleep', '600']", silent_server.local_addr().unwrap()));
    let run = folder.run("coordinator run --config lab.toml --fast --n 2 --duration 20 --json -v");
    assert_eq!(run.json()["status"], "complete");
    for cause in ["cannot post to notify.url", "notify.command was killed"] {
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
    let doctor = folder.start("coordinator doctor --config lab.toml --watch 1").finish();
    assert!(doctor.stdout.contains("FAIL notify"), "{}", doctor.stdout);
    assert!(![run.stderr, doctor.stdout, doctor.stderr].concat().contains("secret"));
}
