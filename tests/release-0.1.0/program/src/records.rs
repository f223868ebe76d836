//! Writing and reading records.

use crate::robots::{DRIVE, MOTION, status};
use jostle_logbook::entries::{
    Entry, Event, Frame, Goal, Header, Outcome, Overview, Player, Report, Reports, RobotFrame, Source, Summary,
};
use jostle_logbook::influx::{Database, InfluxError, Login, Target, UploadReport};
use jostle_logbook::record::{Reader, Recorder, find_records, overview};
use jostle_shared::geometry::Cone;
use jostle_shared::protocol::Mode;

pub(crate) fn run() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.mcap");
    let mut recorder = Recorder::create(&path, &header()).unwrap();
    for entry in entries() {
        assert!(recorder.write(entry));
    }
    recorder.finish().unwrap();
    assert_eq!(find_records(folder.path()).unwrap(), std::slice::from_ref(&path));

    let (_, reader) = Reader::open(&path).unwrap();
    let read: Vec<Entry> = reader.collect();
    assert_eq!(read, entries());
    match &read[0] {
        Entry::Frame(_) => {}
        Entry::Header(_) | Entry::Reports(_) | Entry::Goal(_) | Entry::Event(_) | Entry::Summary(_) => {
            panic!("the order has changed")
        }
    }

    let Overview { header, summary } = overview(&path).unwrap();
    match summary.unwrap().status {
        Outcome::Complete => {}
        Outcome::Spoiled | Outcome::Aborted | Outcome::Failed | Outcome::CutOff => panic!("it is not complete"),
    }
    match header.source {
        Source::Fast => {}
        Source::Real | Source::Virtual | Source::Simulation => panic!("the source has changed"),
    }

    let target = Target { url: "not a URL".into(), database: "jostle".into(), org: None, login: Login::Anonymous };
    match Database::new(target).err().unwrap() {
        InfluxError::Setup(_) => {}
        InfluxError::Unavailable(_) | InfluxError::Rejected(_) | InfluxError::TooLarge | InfluxError::Query(_) => {
            panic!("the error has changed")
        }
    }
    let UploadReport { points: _, problem: _ } = UploadReport::default();
}

fn header() -> Header {
    Header {
        format: 1,
        program_version: "0.1.0".into(),
        trial_id: "mine".into(),
        campaign: None,
        started_ns: 1_000_000_000,
        source: Source::Fast,
        controller: "constant".into(),
        sigma: 0.5,
        seed: 1,
        duration: 1.0,
        measure_from: 0.25,
        arena: 1.2,
        periodic: false,
        cone: Cone { radius: 0.2, angle: 2.0 },
        goal_tolerance: 0.08,
        motion: MOTION,
        lag_compensation: true,
        robots: vec![Player { id: 1, drive: DRIVE }],
        setup: serde_json::json!({}),
    }
}

fn entries() -> Vec<Entry> {
    let robot = RobotFrame {
        id: 1,
        x: 0.1,
        y: 0.2,
        heading: 0.3,
        seen: true,
        goal_x: 0.4,
        goal_y: 0.5,
        goal_number: 0,
        blocked: false,
        stalled: false,
        held: false,
        mode: Mode::Driving,
        lag: 0.04,
    };
    let summary = Summary {
        status: Outcome::Complete,
        reason: None,
        elapsed: 1.0,
        goals: 1,
        goal_rate: 1.0,
        slowest_robot_rate: 1.0,
        longest_wait: 0.5,
        blocked_fraction: 0.0,
        stalls: 0,
        frames: 1,
        frame_rate: 1.0,
        latency: 0.002,
        latency_p99: 0.009,
        dropped_messages: 0,
        faults: Vec::new(),
    };
    vec![
        Entry::Frame(Frame { t: 0.1, seq: 1, robots: vec![robot] }),
        Entry::Reports(Reports { reports: vec![Report { t: 0.2, status: status() }] }),
        Entry::Goal(Goal { t: 0.5, robot: 1, number: 1, x: 0.4, y: 0.5 }),
        Entry::Event(Event { t: 0.6, kind: "stall".into(), robot: Some(1), message: "stalled".into(), fault: false }),
        Entry::Summary(summary),
    ]
}
