//! Starts real Mosquitto and InfluxDB servers for a test.

use crate::{Folder, Process, free_port, http, wait_until};
use serde_json::Value;
use std::net::TcpStream;

pub struct Mosquitto {
    pub port: u16,
    folder: Folder,
    process: Option<Process>,
}

impl Mosquitto {
    pub fn open() -> Self {
        Self::with("listener 1883\nallow_anonymous true\nset_tcp_nodelay true")
    }

    /// A broker with this configuration, moved from port 1883 to a free one on loopback.
    pub fn with(configuration: &str) -> Self {
        let mut broker = Self { port: free_port(), folder: Folder::default(), process: None };
        let local = configuration.replace("listener 1883", &format!("listener {} 127.0.0.1", broker.port));
        // Without this line, a broker that root starts changes user and cannot read the test's files.
        broker.folder.write("mosquitto.conf", format!("user root\n{local}\n"));
        broker.start();
        broker
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn signal(&self, signal: i32) {
        self.process.as_ref().expect("the broker has been killed").signal(signal);
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn start(&mut self) {
        self.process.insert(self.folder.start("mosquitto -c mosquitto.conf")).await_text(" running");
    }
}

pub struct Influx {
    pub port: u16,
    _process: Process,
    _folder: Folder,
}

impl Influx {
    pub fn start(with_passwords: bool) -> Self {
        let (port, folder) = (free_port(), Folder::default());
        let configuration = format!(
            "reporting-enabled = false\nbind-address = '127.0.0.1:{}'\n[meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'\n\
             [monitor]\nstore-enabled = false\n[http]\nbind-address = '127.0.0.1:{port}'\nlog-enabled = false\nauth-enabled = {with_passwords}\n",
            free_port()
        );
        folder.write("influxdb.conf", configuration);
        let mut process = folder.start("influxd -config influxdb.conf");
        wait_until("InfluxDB", || TcpStream::connect(("127.0.0.1", port)).is_ok() || !process.is_running());
        assert!(process.is_running(), "InfluxDB does not start");
        Self { port, _process: process, _folder: folder }
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn query(&self, statement: &str) -> Value {
        let reply =
            http().post(format!("{}/query", self.url())).query(&[("db", "jostle"), ("q", statement)]).send().unwrap();
        serde_json::from_reader(reply).unwrap()
    }

    pub fn count(&self, measurement: &str) -> u64 {
        self.query(&format!("SELECT count(t) FROM {measurement}"))["results"][0]["series"][0]["values"][0][1]
            .as_u64()
            .unwrap_or(0)
    }
}
