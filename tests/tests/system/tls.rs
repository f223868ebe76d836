//! Tests of TLS with Mosquitto, with the embedded broker and on the console.

use crate::number;
use jostle_system_tests::*;

const SERVER_FILES: &str = "certificate = 'tls/server.crt'\nkey = 'tls/server.key'";

/// A folder with a small virtual lab's `lab.toml`, followed by `tables`, and with its certificates.
fn lab_with_certificates(tables: &str) -> Folder {
    let folder = Folder::default();
    folder.write("lab.toml", format!("{SMALL_CAMERA}{tables}"));
    folder.run("coordinator certificates --config lab.toml");
    folder
}

/// Mosquitto with the shipped TLS listener, and its URL.
fn mosquitto(folder: &Folder, certificate: &str) -> (Mosquitto, String) {
    let configuration = include_str!("../../../deploy/mosquitto/jostle-tls.conf")
        .replace("listener 8883", "listener 1883")
        .replace("/etc/mosquitto/jostle-server.crt", &folder.path(certificate).to_string_lossy())
        .replace("/etc/mosquitto/jostle-server.key", &folder.path("tls/server.key").to_string_lossy());
    let broker = Mosquitto::with(&format!("{configuration}allow_anonymous true\nset_tcp_nodelay true"));
    let url = broker.url().replace("mqtt:", "mqtts:");
    (broker, url)
}

#[test]
fn a_trial_runs_over_tls_with_mosquitto() {
    let (_lock, folder) = (lock_machine(), lab_with_certificates("[broker]\nca_file = 'tls/ca.crt'"));
    folder.assert_fails("coordinator certificates --config lab.toml", "--renew");
    let (_broker, url) = mosquitto(&folder, "tls/server.crt");
    let summary =
        folder.run(&format!("coordinator run --config lab.toml --broker {url} --n 2 --duration 3 --json")).json();
    assert!(number(&summary["latency"]) > 0.0, "{summary}");
}

#[test]
fn an_agent_reaches_the_embedded_broker_only_over_tls() {
    let (_lock, broker_port, motor_port) = (lock_machine(), free_port(), free_port());
    let folder = lab_with_certificates(&format!("[broker]\nlisten = '127.0.0.1:{broker_port}'\n{SERVER_FILES}"));
    let mut coordinator = folder
        .start(&format!("coordinator run --config lab.toml --n 1 --duration 3 --json --external-agents {motor_port}"));
    coordinator.await_text("--broker mqtts://");
    let agent = |flags: &str| folder.start(&format!("robot-agent run --id 1 --virtual 127.0.0.1:{motor_port} {flags}"));
    agent(&format!("--broker mqtt://localhost:{broker_port}")).await_text("cannot reach the broker");
    let _agent = agent(&format!("--broker mqtts://localhost:{broker_port} --ca-file tls/ca.crt"));
    assert!(number(&coordinator.succeed().json()["latency"]) > 0.0);
}

#[test]
fn each_kind_of_wrong_certificate_is_named_by_the_coordinator_and_the_agent() {
    let (_lock, folder, other_lab) = (lock_machine(), lab_with_certificates(""), lab_with_certificates(""));
    std::fs::copy(other_lab.path("tls/ca.crt"), folder.path("other.crt")).unwrap();
    folder.run("openssl req -x509 -newkey rsa:2048 -nodes -keyout own.key -out own.crt -subj /CN=own -days 9");
    folder.run("openssl req -new -key tls/server.key -out server.csr -subj /CN=server");
    for (name, host, days) in [("expired", "IP:127.0.0.1", 0), ("elsewhere", "DNS:elsewhere", 9)] {
        folder.write("names", format!("subjectAltName = {host}"));
        let signer = "-CA own.crt -CAkey own.key -set_serial 1";
        folder.run(&format!("openssl x509 -req -in server.csr {signer} -extfile names -days {days} -out {name}.crt"));
    }
    // A certificate for zero days is valid in its first second.
    sleep(1.1);
    for (certificate, ca_file, cause) in [
        ("tls/server.crt", "other.crt", "is not signed by the authority"),
        ("expired.crt", "own.crt", "has expired"),
        ("elsewhere.crt", "own.crt", "does not name this host"),
        ("tls/server.crt", "lab.toml", "holds no certificate"),
    ] {
        let (_broker, url) = mosquitto(&folder, certificate);
        let flags = format!("--broker {url} --ca-file {ca_file}");
        folder.assert_fails(&format!("coordinator run --config lab.toml --n 1 {flags}"), cause);
        let agent = folder.start(&format!("robot-agent run --id 1 --virtual 127.0.0.1:{} {flags}", free_port()));
        wait_until(cause, || agent.output()[1].contains(cause));
    }
    let plain_broker = Mosquitto::open();
    let url = plain_broker.url().replace("mqtt:", "mqtts:");
    folder.assert_fails(&format!("coordinator run --broker {url} --ca-file tls/ca.crt"), "TLS handshake");
}

#[test]
fn the_console_serves_https_and_takes_plain_http_only_from_this_machine() {
    let (_lock, port) = (lock_machine(), free_port());
    let folder = lab_with_certificates(&format!("[console]\nlisten = '127.0.0.1:{port}'\n{SERVER_FILES}"));
    let mut coordinator = folder.start("coordinator run --config lab.toml --n 1");
    let Console(url) = Console::of(&mut coordinator);
    assert_eq!(url, format!("https://127.0.0.1:{port}/"));
    let plain = Console(url.replace("https:", "http:"));
    plain.await_activity("Trial running");

    // A client that never begins its handshake must not keep others waiting.
    let _silent_client = std::net::TcpStream::connect(("127.0.0.1", port)).unwrap();
    folder.assert_fails(&format!("coordinator stop --console {url}"), "--ca-file");
    assert_eq!(plain.state()["stopped"], false);
    folder.run(&format!("coordinator stop --console {url} --ca-file tls/ca.crt"));
    assert_eq!(plain.state()["stopped"], true);
    folder.run("coordinator stop --config lab.toml --clear");

    let other_machine = reqwest::blocking::Client::builder().no_proxy().local_address(Some([127, 0, 0, 2].into()));
    let refusal = other_machine.build().unwrap().get(format!("{}api/v1/state", plain.0)).send().unwrap();
    assert_eq!(refusal.status(), 400);
    assert!(refusal.text().unwrap().contains("https://"));
}
