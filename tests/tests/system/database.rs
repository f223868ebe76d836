//! InfluxDB's logins, and what differs in 2.x and 3. Those two are stand-ins: a front that behaves as their documents
//! say, with the real 1.6.7 server behind it.

use crate::number;
use jostle_system_tests::*;
use reqwest::Url;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

const TOKEN: &str = "a-secret-token";

struct Front {
    version: u8,
    behind: String,
    /// The paths that were asked for.
    paths: Mutex<Vec<String>>,
}

impl Front {
    fn start(version: u8, influx: &Influx) -> (Arc<Self>, String) {
        let (front, listener) = (
            Arc::new(Self { version, behind: influx.url(), paths: Mutex::default() }),
            TcpListener::bind("127.0.0.1:0").unwrap(),
        );
        let (url, server) = (format!("http://{}", listener.local_addr().unwrap()), front.clone());
        std::thread::spawn(move || listener.incoming().flatten().for_each(|stream| server.serve(&stream)));
        (front, url)
    }

    fn serve(&self, mut stream: &TcpStream) {
        let mut reader = BufReader::new(stream);
        let head: Vec<String> =
            reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name));
        let mut body = vec![0; header("content-length: ").map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut body).unwrap();
        let url = Url::parse(&format!("{}{}", self.behind, head[0].split(' ').nth(1).unwrap())).unwrap();
        let (status, reply) =
            self.answer(&url, head[0].starts_with("POST"), header("authorization: Token ") == Some(TOKEN), body);
        let version = if self.version == 2 { "x-influxdb-version: v2.7.1\r\n" } else { "" };
        write!(
            stream,
            "HTTP/1.1 {status} X\r\n{version}connection: close\r\ncontent-length: {}\r\n\r\n{reply}",
            reply.len()
        )
        .ok();
    }

    fn answer(&self, url: &Url, is_post: bool, has_token: bool, body: Vec<u8>) -> (u16, String) {
        let mut paths = self.paths.lock().unwrap();
        paths.push(url.path().into());
        let seen = |path: &str| paths.iter().filter(|seen| *seen == path).count();
        let forward = |route: &str, body: Vec<u8>| {
            let reply = http().post(format!("{}{route}", self.behind)).body(body).send().unwrap();
            (reply.status().as_u16(), reply.text().unwrap())
        };
        let statement = url.query_pairs().find(|pair| pair.0 == "q").map(|pair| pair.1.to_string()).unwrap_or_default();
        let times: Vec<i64> = statement.split(' ').filter_map(|word| word.parse().ok()).collect();
        match (self.version, url.path()) {
            (2, "/ping") => (204, String::new()),
            _ if !has_token => (401, r#"{"code":"unauthorized"}"#.into()),
            (3, "/ping") => (200, r#"{"version":"3.0.1"}"#.into()),
            (2, "/api/v2/orgs") => (200, r#"{"orgs":[{"id":"0a","name":"lab"}]}"#.into()),
            (2, "/api/v2/buckets") if is_post => (201, "{}".into()),
            (2, "/write" | "/api/v2/write") if seen("/api/v2/buckets") == 0 => {
                (404, r#"{"message":"bucket not found"}"#.into())
            }
            (3, "/write") if body.len() > 300_000 => (413, String::new()),
            (_, "/write" | "/api/v2/write") if !body.is_empty() && seen(url.path()) % 7 == 3 => (503, "busy".into()),
            (_, "/write" | "/api/v2/write") => {
                forward("/query?q=CREATE+DATABASE+jostle", Vec::new());
                forward("/write?db=jostle&precision=ns", body)
            }
            (_, "/query") if !statement.starts_with("SELECT") => (400, "not supported".into()),
            (3, "/query") if statement.contains("\"pose\"") && times[1] - times[0] > 100_000_000_000 => {
                (200, r#"{"results":[{"error":"Query would exceed file limit of 432 parquet files"}]}"#.into())
            }
            (_, "/query") => forward(&format!("/query?{}", url.query().unwrap()), Vec::new()),
            _ => (404, String::new()),
        }
    }
}

#[test]
fn trials_go_into_and_come_out_of_versions_2_and_3() {
    let _alone = alone();
    for (version, write_path) in [(2, "/api/v2/write"), (3, "/write")] {
        let (folder, influx) = (Folder::default(), Influx::start(false));
        let (front, url) = Front::start(version, &influx);
        let run = format!("coordinator run --fast --n 3 --duration 30 --seed 1 --json --influx-url {url}");
        folder.refuses(&format!("INFLUX_TOKEN=wrong INFLUX_ORG=lab {run}"), "refused the login");
        (version == 2).then(|| folder.refuses(&format!("INFLUX_TOKEN={TOKEN} {run}"), "create the bucket"));
        let finished = folder.run(&format!("INFLUX_TOKEN={TOKEN} INFLUX_ORG=lab {run}"));
        assert!(finished.json()["influx_problem"].is_null() && !finished.stderr.contains(TOKEN), "{}", finished.stderr);
        assert!(front.paths.lock().unwrap().iter().any(|path| path == write_path));
        folder.run(&format!("INFLUX_TOKEN={TOKEN} jostle export --influx-url {url} --out database.csv"));
        folder.run("jostle export trials --out record.csv");
        assert!(folder.read("record.csv") == folder.read("database.csv"));
        folder.refuses(&format!("INFLUX_TOKEN=wrong jostle match --influx-url {url}"), "refused the login");
    }
}

#[test]
fn a_trial_that_the_database_missed_is_uploaded_later_and_twice_changes_nothing() {
    let (_alone, folder, influx) = (alone(), Folder::default(), Influx::start(false));
    let missed = folder.run(&format!(
        "coordinator run --fast --n 2 --duration 20 --json --influx-url http://127.0.0.1:{}",
        free_port()
    ));
    assert!(missed.json()["status"] == "complete" && missed.stderr.contains("jostle upload"));
    let upload = || {
        folder.run(&format!("jostle upload trials --influx-url {}", influx.url()));
        ["pose", "status", "goal", "event", "trial", "summary"]
            .map(|measurement| influx.query(&format!("SELECT * FROM {measurement}")))
    };
    assert!(upload() == upload());
    assert_eq!(influx.count("pose") as f64, 2.0 * number(&missed.json()["frames"]));
    assert_eq!(
        folder.run(&format!("jostle trials --json --influx-url {}", influx.url())).json(),
        folder.run("jostle trials --json").json()
    );
}

#[test]
fn version_1_takes_a_user_and_a_password() {
    let (_alone, folder, influx) = (alone(), Folder::default(), Influx::start(true));
    influx.query("CREATE USER lab WITH PASSWORD 'open-sesame' WITH ALL PRIVILEGES");
    let run = format!("coordinator run --fast --n 1 --duration 5 --json --influx-url {}", influx.url());
    folder.refuses(&run, "refused the login");
    assert!(
        folder.run(&format!("INFLUX_USERNAME=lab INFLUX_PASSWORD=open-sesame {run}")).json()["influx_problem"]
            .is_null()
    );
}
