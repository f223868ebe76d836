//! Tests of InfluxDB uploads: logins, shared databases, and the differences of versions 2 and 3.

use crate::number;
use jostle_system_tests::*;
use std::net::TcpListener;
use std::sync::Arc;

#[test]
fn trials_go_into_and_come_out_of_versions_2_and_3() {
    let _alone = alone();
    for (version, write_path) in [(2, "/api/v2/write"), (3, "/write")] {
        let (folder, influx) = (Folder::default(), Influx::start(false));
        let front = Front::start(version, &influx);
        let url = &front.url;
        front.state().is_flaky = true;
        front.state().largest_body = (version == 3).then_some(300_000);
        let run = format!("coordinator run --fast --n 3 --duration 30 --seed 1 --json --influx-url {url}");
        folder.refuses(&format!("INFLUX_TOKEN=wrong INFLUX_ORG=lab {run}"), "refused the login");
        (version == 2).then(|| folder.refuses(&format!("INFLUX_TOKEN={TOKEN} {run}"), "create the bucket"));
        let finished = folder.run(&format!("INFLUX_TOKEN={TOKEN} INFLUX_ORG=lab {run}"));
        assert!(finished.json()["influx_problem"].is_null() && !finished.stderr.contains(TOKEN), "{}", finished.stderr);
        assert!(front.state().paths.iter().any(|path| path == write_path));
        folder.run(&format!("INFLUX_TOKEN={TOKEN} jostle export --influx-url {url} --out database.csv"));
        folder.run("jostle export trials --out record.csv");
        assert!(folder.read("record.csv") == folder.read("database.csv"));
        folder.refuses(&format!("INFLUX_TOKEN=wrong jostle match --influx-url {url}"), "refused the login");
    }
}

#[test]
fn a_trial_that_the_database_missed_is_uploaded_later_and_twice_changes_nothing() {
    let (_alone, folder, influx) = (alone(), Folder::default(), Influx::start(false));
    let run = "coordinator run --fast --n 2 --duration 20 --json";
    let missed = folder.run(&format!("{run} --influx-url http://127.0.0.1:{}", free_port()));
    assert!(missed.stderr.contains("jostle upload"));
    let undisturbed = folder.run(&format!("{run} --out undisturbed")).json();
    for key in ["status", "faults", "frames", "goals"] {
        assert!(!undisturbed[key].is_null() && missed.json()[key] == undisturbed[key], "{key}");
    }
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

fn with_trials(flags: &[&str]) -> Folder {
    let folder = Folder::default();
    flags.iter().for_each(|flags| drop(folder.run(&format!("coordinator run --fast --seed 1 {flags}"))));
    folder
}

#[test]
fn version_3_gets_a_trial_in_a_few_writes_and_its_refusals_are_named() {
    let (_alone, folder, influx) = (alone(), with_trials(&["--n 20 --duration 60"]), Influx::start(false));
    let front = Front::start(3, &influx);
    let upload = format!("INFLUX_TOKEN={TOKEN} jostle upload trials --json --influx-url {}", front.url);
    folder.refuses(&format!("{upload} --influx-db a.b"), "invalid character in database name");
    *front.state() = FrontState { has_five_databases: true, ..FrontState::default() };
    folder.refuses(&upload, "limit of 5 databases");
    *front.state() = FrontState { guards_ping: true, ..FrontState::default() };
    let points = number(&folder.run(&upload).json()["points"]);
    let writes = front.state().paths.iter().filter(|path| *path == "/write").count();
    assert!(points > 60_000.0 && writes <= 5, "{points} points in {writes} writes");
}

#[test]
fn an_upload_waits_as_it_is_told_and_goes_on_from_where_it_stopped() {
    let (_alone, folder, influx) = (alone(), with_trials(&["--n 5 --duration 60"]), Influx::start(false));
    let front = Front::start(2, &influx);
    let upload = format!("INFLUX_ORG=lab jostle upload trials --json --influx-url {}", front.url);
    *front.state() = FrontState { busy_for: 3.0, quota: Some(10_000), hides_version: true, ..FrontState::default() };
    folder.refuses(&format!("INFLUX_TOKEN={TOKEN} {upload}"), "refused the login");
    assert_eq!(front.state().refusals, 1);
    front.state().quota = None;
    let done = folder.run(&format!("INFLUX_USERNAME=lab INFLUX_PASSWORD=open-sesame {upload}")).json();
    assert!(
        number(&done["points"]) == front.state().points_taken as f64
            && done["notes"].to_string().contains("from point 10000"),
        "{done}"
    );
}

#[test]
fn a_shared_database_keeps_its_strangers_and_gives_trials_back_whole() {
    let (_alone, folder, influx) = (alone(), with_trials(&["--n 2 --duration 10"]), Influx::start(false));
    influx.query("CREATE DATABASE jostle");
    let strangers = "trial,rig=a score=1\ntrial,trial=later json=\"{\\\"format\\\":9}\"\npose,rig=a x=3i,t=\"noon\"";
    assert_eq!(http().post(format!("{}/write?db=jostle", influx.url())).body(strangers).send().unwrap().status(), 204);
    // Nothing may reach the proxy, which never answers.
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let jostle = |line: &str| {
        folder.run(&format!(
            "no_proxy= NO_PROXY= http_proxy=http://{} jostle {line} --influx-url {}",
            proxy.local_addr().unwrap(),
            influx.url()
        ))
    };
    assert!(jostle("upload trials").stdout.contains("pose.x as jostle_x"));
    let notes = jostle("export --out database.csv").stderr;
    assert!(notes.contains("is not Jostle's") && notes.contains("trial later: it has format 9"), "{notes}");
    folder.run("jostle export trials --out record.csv");
    assert!(folder.read("record.csv") == folder.read("database.csv"));
}

#[test]
fn a_login_that_may_only_write_uploads_every_record() {
    let (_alone, folder, influx) =
        (alone(), with_trials(&["--n 1 --duration 5", "--n 2 --duration 5"]), Influx::start(true));
    influx.query("CREATE USER chief WITH PASSWORD 'a' WITH ALL PRIVILEGES");
    for statement in ["CREATE DATABASE jostle", "CREATE USER lab WITH PASSWORD 'b'", "GRANT WRITE ON jostle TO lab"] {
        http()
            .post(format!("{}/query", influx.url()))
            .basic_auth("chief", Some("a"))
            .query(&[("q", statement)])
            .send()
            .unwrap();
    }
    let done = folder
        .run(&format!(
            "INFLUX_USERNAME=lab INFLUX_PASSWORD=b jostle upload trials --json --influx-url {}",
            influx.url()
        ))
        .lines();
    assert!(done.len() == 2 && done[1]["notes"].to_string().contains("may only write"), "{done:?}");
}

/// A folder with one record, and a mock InfluxDB.
struct Upload {
    folder: Folder,
    front: Arc<Front>,
    influx: Influx,
}

impl Upload {
    fn new(version: u8, state: FrontState) -> Self {
        let influx = Influx::start(false);
        let front = Front::start(version, &influx);
        *front.state() = state;
        Self { folder: with_trials(&["--n 2 --duration 10"]), front, influx }
    }

    fn jostle(&self, arguments: &str) -> String {
        format!("INFLUX_TOKEN={TOKEN} INFLUX_ORG=lab jostle {arguments} --influx-url {}", self.front.url)
    }
}

#[test]
fn a_write_only_token_of_version_2_uploads_without_counting_back() {
    let _alone = alone();
    let upload = Upload::new(2, FrontState { has_bucket: true, is_write_only: true, ..FrontState::default() });
    let report = upload.folder.run(&upload.jostle("upload trials --json")).json();
    assert!(report["notes"].to_string().contains("not counted back"), "{report}");
    assert_eq!(number(&report["points"]), upload.front.state().points_taken as f64);
    assert!(upload.influx.count("pose") > 0);
    upload.folder.refuses(&upload.jostle("trials"), "that the token may read the bucket");
}

#[test]
fn a_missing_database_fails_the_upload() {
    let _alone = alone();
    let upload = Upload::new(2, FrontState { is_write_only: true, ..FrontState::default() });
    upload.folder.refuses(&upload.jostle("upload trials"), "there is no InfluxDB database jostle");

    // The bucket accepts every point, and is deleted before the count.
    *upload.front.state() = FrontState { has_bucket: true, loses_bucket: true, ..FrontState::default() };
    upload.folder.refuses(&upload.jostle("upload trials"), "there is no InfluxDB database jostle");
    assert!(upload.front.state().points_taken > 0);

    // Only version 2 reports an unreadable database as missing.
    let not_found = ("/query", 200, r#"{"results":[{"statement_id":0,"error":"database not found: jostle"}]}"#);
    let upload = Upload::new(3, FrontState { fixed_reply: Some(not_found), ..FrontState::default() });
    upload.folder.refuses(&upload.jostle("upload trials"), "database not found");
}

#[test]
fn version_3_stores_every_point_despite_type_conflicts() {
    let _alone = alone();
    let integer_fields = vec![("pose", "x"), ("trial", "sigma")];
    let upload = Upload::new(3, FrontState { integer_fields, ..FrontState::default() });
    let notes = upload.folder.run(&upload.jostle("upload trials")).stdout;
    assert!(notes.contains("pose.x as jostle_x"), "{notes}");
    assert!(notes.contains("trial.sigma as jostle_sigma"), "{notes}");
    upload.folder.run(&upload.jostle("export --out database.csv"));
    upload.folder.run("jostle export trials --out record.csv");
    assert!(upload.folder.read("record.csv") == upload.folder.read("database.csv"));
}

#[test]
fn only_the_status_shows_that_a_login_was_refused() {
    let _alone = alone();
    let upload = Upload::new(3, FrontState::default());
    for path in ["/ping", "/query"] {
        upload.front.state().fixed_reply = Some((path, 400, "too many connections, so the gateway refused the login"));
        upload.folder.refuses(&upload.jostle("upload trials"), "too many connections");
    }
}

#[test]
fn only_the_format_number_shows_that_a_trial_is_of_a_later_release() {
    let (_alone, folder, influx) = (alone(), Folder::default(), Influx::start(false));
    influx.query("CREATE DATABASE jostle");
    let point = r#"trial,trial=other json="{\"format\":\"update Jostle\"}""#;
    assert_eq!(http().post(format!("{}/write?db=jostle", influx.url())).body(point).send().unwrap().status(), 204);
    let notes = folder.start(&format!("jostle export --out poses.csv --influx-url {}", influx.url())).finish().stderr;
    assert!(notes.contains("is not Jostle's"), "{notes}");
}

#[test]
fn the_debug_log_shows_requests_and_retries_but_not_the_token() {
    let _alone = alone();
    let upload = Upload::new(2, FrontState { busy_for: 1.0, ..FrontState::default() });
    let log = upload.folder.run(&upload.jostle("upload trials -vv")).stderr;
    for expected in ["POST /api/v2/write: status 429", "retrying in", "GET /query: status 200"] {
        assert!(log.contains(expected), "{expected} is not in {log}");
    }
    assert!(!log.contains(TOKEN), "{log}");
}
