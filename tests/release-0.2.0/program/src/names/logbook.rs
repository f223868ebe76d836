//! The names that `jostle-logbook` exported.

mod draft {
    use jostle_logbook::draft::Draft;
    use jostle_shared::limits::Invalid;
    use std::fs::File;
    use std::path::Path;

    const _: fn() = || {
        let _: fn(&Path) -> Result<Draft, Invalid> = Draft::new;
        let _: fn(&Path) -> Result<Draft, Invalid> = Draft::secret;
        let _: fn(&Draft) -> Result<File, Invalid> = Draft::reopen;
        let _: fn(Draft, Vec<u8>) -> Result<(), Invalid> = Draft::fill;
        let _: fn(Draft) -> Result<(), Invalid> = Draft::keep;
    };
}

mod entries {
    use jostle_logbook::entries::{
        Entry, Event, FORMAT_VERSION, Frame, Goal, Header, Losses, NEWEST_FORMAT, Outcome, Overview, Player,
        RECTANGLE_FORMAT, Report, Reports, RobotFrame, SCENARIO_FORMAT, Source, Summary, ThinnedFrames, WARM_UP_SHARE,
    };
    use jostle_logbook::script::Author;
    use jostle_shared::RobotId;
    use jostle_shared::drive::Drive;
    use jostle_shared::geometry::{Cone, Pose, Vec2};
    use jostle_shared::limits::Invalid;
    use jostle_shared::protocol::{Brief, Docket, HoldSpeed, Mode, Motion, Status};
    use jostle_shared::size::Size;
    use jostle_sim_core::policy::Policy;
    use jostle_sim_core::scenario::{Course, Scenario};
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use serde_json::Value;
    use std::fmt::Debug;
    use std::sync::Arc;

    const _: fn() = || {
        let _: u32 = FORMAT_VERSION;
        let _: u32 = RECTANGLE_FORMAT;
        let _: u32 = SCENARIO_FORMAT;
        let _: u32 = NEWEST_FORMAT;
        let _: f64 = WARM_UP_SHARE;

        assert_implements!(Entry: Clone, Debug, PartialEq);
        let _ = |value: Entry| match value {
            Entry::Header(_)
            | Entry::Frame(_)
            | Entry::Reports(_)
            | Entry::Goal(_)
            | Entry::Event(_)
            | Entry::Summary(_) => (),
        };
        let _: fn(Box<Header>) -> Entry = Entry::Header;
        let _: fn(Frame) -> Entry = Entry::Frame;
        let _: fn(Reports) -> Entry = Entry::Reports;
        let _: fn(Goal) -> Entry = Entry::Goal;
        let _: fn(Event) -> Entry = Entry::Event;
        let _: fn(Summary) -> Entry = Entry::Summary;

        assert_implements!(Header: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Header {
                     format: _,
                     program_version: _,
                     trial_id: _,
                     campaign: _,
                     started_ns: _,
                     source: _,
                     controller: _,
                     sigma: _,
                     seed: _,
                     duration: _,
                     measure_from: _,
                     arena: _,
                     periodic: _,
                     cone: _,
                     goal_tolerance: _,
                     motion: _,
                     lag_compensation: _,
                     robots: _,
                     setup: _,
                 }| ();
        let _: fn(Header) -> u32 = |value| value.format;
        let _: fn(Header) -> String = |value| value.program_version;
        let _: fn(Header) -> String = |value| value.trial_id;
        let _: fn(Header) -> Option<String> = |value| value.campaign;
        let _: fn(Header) -> i64 = |value| value.started_ns;
        let _: fn(Header) -> Source = |value| value.source;
        let _: fn(Header) -> String = |value| value.controller;
        let _: fn(Header) -> f64 = |value| value.sigma;
        let _: fn(Header) -> u64 = |value| value.seed;
        let _: fn(Header) -> f64 = |value| value.duration;
        let _: fn(Header) -> f64 = |value| value.measure_from;
        let _: fn(Header) -> f64 = |value| value.arena;
        let _: fn(Header) -> bool = |value| value.periodic;
        let _: fn(Header) -> Cone = |value| value.cone;
        let _: fn(Header) -> f64 = |value| value.goal_tolerance;
        let _: fn(Header) -> Motion = |value| value.motion;
        let _: fn(Header) -> bool = |value| value.lag_compensation;
        let _: fn(Header) -> Vec<Player> = |value| value.robots;
        let _: fn(Header) -> Value = |value| value.setup;
        let _: &str = Header::SPEED_HOLDERS;
        let _: fn(&Header) -> Size = Header::arena_size;
        let _: fn(&Header) -> f64 = Header::wall_margin;
        let _: fn(Header, Size) -> Header = Header::in_arena;
        let _: fn(&Header, RobotId) -> Option<HoldSpeed> = Header::hold_speed;
        let _: fn(&Header, f64) -> i64 = Header::timestamp;
        let _: fn(&Header, &Player) -> Brief = Header::brief;
        let _: fn(Header, Option<&Policy>) -> Header = Header::with_policy;
        let _: fn(&Header) -> Option<Docket> = Header::docket;
        let _: fn(Header, &Course, &[RobotId]) -> Header = Header::on_course;
        let _: fn(&Header) -> Result<Option<Scenario>, Invalid> = Header::scenario;
        let _: fn(&Header) -> Result<Option<Arc<Course>>, Invalid> = Header::course;
        let _: fn(&Header) -> Vec<usize> = Header::line_up;
        let _: fn(&Header, Option<&Course>) -> Result<Vec<Brief>, Invalid> = Header::briefs;
        let _: fn(&Header, &Course) -> Result<Vec<usize>, Invalid> = Header::roles;
        let _: fn(Header, &Author) -> Header = Header::with_script;
        let _: fn(&Header) -> Option<Author> = Header::script;

        assert_implements!(Source: Clone, Copy, Debug, PartialEq, Eq, Ord, Serialize, DeserializeOwned);
        let _ = |value: Source| match value {
            Source::Real | Source::Virtual | Source::Fast | Source::Simulation => (),
        };
        let _: fn(Source) -> &'static str = Source::name;
        let _: fn(Source) -> bool = Source::is_virtual;

        assert_implements!(Player: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Player { id: _, drive: _ }| ();
        let _: fn(Player) -> RobotId = |value| value.id;
        let _: fn(Player) -> Drive = |value| value.drive;

        assert_implements!(Frame: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Frame { t: _, seq: _, robots: _ }| ();
        let _: fn(Frame) -> f64 = |value| value.t;
        let _: fn(Frame) -> u64 = |value| value.seq;
        let _: fn(Frame) -> Vec<RobotFrame> = |value| value.robots;

        let _: fn(ThinnedFrames) -> Vec<Frame> = |value| value.frames;
        let _: fn(f64) -> ThinnedFrames = ThinnedFrames::every;
        let _: fn(&mut ThinnedFrames, Entry) = ThinnedFrames::offer;

        assert_implements!(RobotFrame: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |RobotFrame {
                     id: _,
                     x: _,
                     y: _,
                     heading: _,
                     seen: _,
                     goal_x: _,
                     goal_y: _,
                     goal_number: _,
                     blocked: _,
                     stalled: _,
                     held: _,
                     mode: _,
                     lag: _,
                 }| ();
        let _: fn(RobotFrame) -> RobotId = |value| value.id;
        let _: fn(RobotFrame) -> f64 = |value| value.x;
        let _: fn(RobotFrame) -> f64 = |value| value.y;
        let _: fn(RobotFrame) -> f64 = |value| value.heading;
        let _: fn(RobotFrame) -> bool = |value| value.seen;
        let _: fn(RobotFrame) -> f64 = |value| value.goal_x;
        let _: fn(RobotFrame) -> f64 = |value| value.goal_y;
        let _: fn(RobotFrame) -> u32 = |value| value.goal_number;
        let _: fn(RobotFrame) -> bool = |value| value.blocked;
        let _: fn(RobotFrame) -> bool = |value| value.stalled;
        let _: fn(RobotFrame) -> bool = |value| value.held;
        let _: fn(RobotFrame) -> Mode = |value| value.mode;
        let _: fn(RobotFrame) -> f64 = |value| value.lag;
        let _: fn(&RobotFrame) -> Pose = RobotFrame::pose;
        let _: fn(&RobotFrame) -> Vec2 = RobotFrame::position;
        let _: fn(&RobotFrame) -> Vec2 = RobotFrame::goal;

        assert_implements!(Reports: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Reports { reports: _ }| ();
        let _: fn(Reports) -> Vec<Report> = |value| value.reports;

        assert_implements!(Report: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Report { t: _, status: _ }| ();
        let _: fn(Report) -> f64 = |value| value.t;
        let _: fn(Report) -> Status = |value| value.status;

        assert_implements!(Goal: Clone, Copy, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Goal { t: _, robot: _, number: _, x: _, y: _ }| ();
        let _: fn(Goal) -> f64 = |value| value.t;
        let _: fn(Goal) -> RobotId = |value| value.robot;
        let _: fn(Goal) -> u32 = |value| value.number;
        let _: fn(Goal) -> f64 = |value| value.x;
        let _: fn(Goal) -> f64 = |value| value.y;

        assert_implements!(Event: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _ = |Event { t: _, kind: _, robot: _, message: _, fault: _ }| ();
        let _: fn(Event) -> f64 = |value| value.t;
        let _: fn(Event) -> String = |value| value.kind;
        let _: fn(Event) -> Option<RobotId> = |value| value.robot;
        let _: fn(Event) -> String = |value| value.message;
        let _: fn(Event) -> bool = |value| value.fault;
        let _: &str = Event::SALVAGED;
        let _: &str = Event::FINDINGS;
        let _: &str = Event::BACKING_OFF;
        let _: &str = Event::ATTENDANCE;

        assert_implements!(Summary: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Summary {
                     status: _,
                     reason: _,
                     elapsed: _,
                     goals: _,
                     goal_rate: _,
                     slowest_robot_rate: _,
                     longest_wait: _,
                     blocked_fraction: _,
                     stalls: _,
                     frames: _,
                     frame_rate: _,
                     latency: _,
                     latency_p99: _,
                     dropped_messages: _,
                     faults: _,
                 }| ();
        let _: fn(Summary) -> Outcome = |value| value.status;
        let _: fn(Summary) -> Option<String> = |value| value.reason;
        let _: fn(Summary) -> f64 = |value| value.elapsed;
        let _: fn(Summary) -> u64 = |value| value.goals;
        let _: fn(Summary) -> f64 = |value| value.goal_rate;
        let _: fn(Summary) -> f64 = |value| value.slowest_robot_rate;
        let _: fn(Summary) -> f64 = |value| value.longest_wait;
        let _: fn(Summary) -> f64 = |value| value.blocked_fraction;
        let _: fn(Summary) -> u64 = |value| value.stalls;
        let _: fn(Summary) -> u64 = |value| value.frames;
        let _: fn(Summary) -> f64 = |value| value.frame_rate;
        let _: fn(Summary) -> f64 = |value| value.latency;
        let _: fn(Summary) -> f64 = |value| value.latency_p99;
        let _: fn(Summary) -> u64 = |value| value.dropped_messages;
        let _: fn(Summary) -> Vec<String> = |value| value.faults;

        assert_implements!(Losses: Clone, Copy, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(Losses) -> f64 = |value| value.lost_share;
        let _: fn(Losses) -> f64 = |value| value.worst_robot_lost_share;
        let _: fn(f64, f64) -> Losses = Losses::new;
        let _: fn(&Losses, f64) -> Event = Losses::event;
        let _: fn(&Event) -> Option<Losses> = Losses::in_event;

        assert_implements!(Outcome: Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, DeserializeOwned);
        let _ = |value: Outcome| match value {
            Outcome::Complete | Outcome::Spoiled | Outcome::Aborted | Outcome::Failed | Outcome::CutOff => (),
        };
        let _: fn(Outcome) -> &'static str = Outcome::name;

        assert_implements!(Overview: Clone, Debug, PartialEq);
        let _ = |Overview { header: _, summary: _ }| ();
        let _: fn(Overview) -> Header = |value| value.header;
        let _: fn(Overview) -> Option<Summary> = |value| value.summary;
        let _: fn(&Overview) -> Outcome = Overview::outcome;
    };
}

mod influx {
    use jostle_logbook::entries::{Entry, Header, Overview};
    use jostle_logbook::influx::{Database, InfluxError, Login, Target, Upload, UploadReport};
    use jostle_logbook::record::Inspection;
    use std::error::Error;
    use std::fmt::{Debug, Display};
    use std::path::Path;

    const _: fn() = || {
        assert_implements!(Database: Clone);
        let _: fn(Target) -> Result<Database, InfluxError> = Database::new;
        let _: fn(&Database) -> String = Database::describe;
        let _: fn(&mut Database) -> Result<String, InfluxError> = Database::prepare;
        let _: fn(&Database) -> Result<Vec<Overview>, InfluxError> = Database::trials;
        let _: fn(&Database) -> Result<Vec<Inspection>, InfluxError> = Database::inspections;
        let _: fn(&Database) -> Result<(Vec<Inspection>, Vec<String>), InfluxError> =
            Database::inspections_and_strangers;
        let _: fn(&Database, &Header, bool, fn(Entry)) -> Result<(), InfluxError> = Database::read;

        assert_implements!(Login: Clone);
        let _ = |value: Login| match value {
            Login::Anonymous | Login::Token(_) | Login::Password { user: _, password: _ } => (),
        };
        let _: fn(String) -> Login = Login::Token;
        let _: fn() -> Login = Login::from_environment;

        assert_implements!(Target: Clone);
        let _ = |Target { url: _, database: _, org: _, login: _ }| ();
        let _: fn(Target) -> String = |value| value.url;
        let _: fn(Target) -> String = |value| value.database;
        let _: fn(Target) -> Option<String> = |value| value.org;
        let _: fn(Target) -> Login = |value| value.login;

        let _: fn(Database, &Path) -> Upload = Upload::start;
        let _: fn(Upload) -> UploadReport = Upload::finish;
        let _: fn(Upload) -> (UploadReport, Vec<String>) = Upload::finish_with_notes;

        assert_implements!(UploadReport: Debug, Default);
        let _ = |UploadReport { points: _, problem: _ }| ();
        let _: fn(UploadReport) -> u64 = |value| value.points;
        let _: fn(UploadReport) -> Option<String> = |value| value.problem;

        assert_implements!(InfluxError: Clone, Debug, PartialEq, Display, Error);
        let _ = |value: InfluxError| match value {
            InfluxError::Setup(_)
            | InfluxError::Unavailable(_)
            | InfluxError::Rejected(_)
            | InfluxError::TooLarge
            | InfluxError::Query(_) => (),
        };
        let _: fn(String) -> InfluxError = InfluxError::Setup;
        let _: fn(String) -> InfluxError = InfluxError::Unavailable;
        let _: fn(String) -> InfluxError = InfluxError::Rejected;
        let _: fn(String) -> InfluxError = InfluxError::Query;
    };
}

mod outlook {
    use jostle_logbook::entries::{Header, RobotFrame};
    use jostle_logbook::outlook::{Attendance, Outlook};
    use jostle_shared::RobotId;
    use jostle_shared::geometry::Vec2;
    use jostle_shared::nearby::Nearby;
    use jostle_shared::protocol::Brief;
    use jostle_sim_core::policy::Policy;
    use jostle_sim_core::scenario::Course;
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;
    use std::sync::Arc;

    const _: fn() = || {
        let _: fn(&Header, Option<Arc<Course>>, &[Brief], Option<&Policy>) -> Option<Outlook> = Outlook::new;
        let _: fn(&mut Outlook, RobotId, &[RobotFrame], &Attendance) -> Option<Nearby> = Outlook::nearby;

        assert_implements!(Attendance: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Attendance { absent: _, bystanders: _ }| ();
        let _: fn(Attendance) -> Vec<RobotId> = |value| value.absent;
        let _: fn(Attendance) -> Vec<Vec2> = |value| value.bystanders;
    };
}

mod policy {
    use jostle_logbook::entries::Event;
    use jostle_logbook::policy::{assemble, events, open, open_all, piece_in};
    use jostle_shared::limits::Invalid;
    use jostle_shared::protocol::{Docket, Piece};
    use jostle_sim_core::policy::Policy;
    use std::path::Path;

    const _: fn() = || {
        let _: fn(&str, &Path) -> Result<Option<Policy>, Invalid> = open;
        let _: fn(Vec<&'static mut String>, &Path) -> Result<Vec<Policy>, Invalid> = open_all;
        let _: fn(&'static Policy) -> _ = events;
        let _: fn(&Event) -> Option<Piece> = piece_in;
        let _: fn(&str, &Docket, &[Piece]) -> Result<Policy, Invalid> = assemble;
    };
}

mod record {
    use jostle_logbook::entries::{Entry, Header, Losses, Overview};
    use jostle_logbook::record::{
        BagMessage, Damage, Inspection, Reader, RecordError, Recorder, Salvage, Writer, find_records, inspect, is_bag,
        overview, read_bag,
    };
    use std::error::Error;
    use std::fmt::{Debug, Display};
    use std::path::{Path, PathBuf};

    const _: fn() = || {
        let _: fn(&Path) -> bool = is_bag;
        let _: fn(&Path, fn(BagMessage) -> Result<(), String>) -> Result<bool, RecordError> = read_bag;
        let _: fn(&Path) -> Result<Vec<PathBuf>, RecordError> = find_records;
        let _: fn(&Path) -> Result<Inspection, RecordError> = inspect;
        let _: fn(&Path) -> Result<Overview, RecordError> = overview;

        let _: fn(BagMessage<'static>) -> &'static str = |value| value.topic;
        let _: fn(BagMessage<'static>) -> &'static str = |value| value.kind;
        let _: fn(BagMessage<'static>) -> &'static str = |value| value.encoding;
        let _: fn(BagMessage<'static>) -> u64 = |value| value.log_time;
        let _: fn(BagMessage<'static>) -> &'static [u8] = |value| value.data;

        assert_implements!(RecordError: Clone, Debug, Display, Error);
        let _: fn(RecordError) -> PathBuf = |value| value.path;
        let _: fn(RecordError) -> String = |value| value.reason;

        assert_implements!(Damage: Clone, Debug, PartialEq);
        let _: fn(Damage) -> String = |value| value.reason;
        let _: fn(Damage) -> bool = |value| value.costs_entries;

        assert_implements!(Inspection: Clone, Debug);
        let _: fn(Inspection) -> Overview = |value| value.overview;
        let _: fn(Inspection) -> Option<Losses> = |value| value.losses;
        let _: fn(Inspection) -> Option<Damage> = |value| value.damage;
        let _: fn(&Inspection) -> &'static str = Inspection::status;

        assert_implements!(Reader: Iterator);
        let _: fn(&Path) -> Result<(Header, Reader), RecordError> = Reader::open;
        let _: fn(Reader) -> Reader = Reader::without_reports;
        let _: fn(&Reader) -> Option<&str> = Reader::damage;

        let _: fn(&Path, &Header) -> Result<Recorder, RecordError> = Recorder::create;
        let _: fn(&mut Recorder, Entry) -> bool = Recorder::write;
        let _: fn(&mut Recorder, Vec<Entry>) -> bool = Recorder::write_patiently;
        let _: fn(Recorder) -> Result<(), RecordError> = Recorder::finish;

        let _: fn(&Path) -> Result<Salvage, RecordError> = Salvage::open;
        let _: fn(&'static Salvage) -> _ = Salvage::entries;

        let _: fn(&Path, &Header) -> Result<Writer, RecordError> = Writer::create;
        let _: fn(&mut Writer, &Entry) -> Result<(), RecordError> = Writer::write;
        let _: fn(&mut Writer) -> Result<(), RecordError> = Writer::flush;
        let _: fn(Writer) -> Result<(), RecordError> = Writer::finish;
    };
}

mod rules {
    use jostle_logbook::entries::Header;
    use jostle_logbook::rules::LabRules;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(LabRules: Clone, Debug, PartialEq);
        let _: fn(&Header) -> LabRules = LabRules::of;
        let _: fn(&LabRules, &LabRules) -> Vec<String> = LabRules::differences_from;
        let _: fn(&LabRules) -> String = LabRules::fingerprint;
    };
}

mod scenario {
    use jostle_logbook::scenario::{label, open};
    use jostle_shared::limits::Invalid;
    use jostle_sim_core::scenario::Scenario;
    use std::path::Path;

    const _: fn() = || {
        let _: fn(&Scenario) -> String = label;
        let _: fn(&str, &Path) -> Result<Scenario, Invalid> = open;
    };
}

mod script {
    use jostle_logbook::script::{Actions, Author, as_sent};
    use jostle_shared::geometry::Vec2;
    use jostle_shared::protocol::Brief;
    use jostle_sim_core::layout::Sensing;
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(Brief) -> Brief = as_sent;

        assert_implements!(Author: Clone, Debug, PartialEq);
        let _ = |Author { name: _, sensing: _ }| ();
        let _: fn(Author) -> String = |value| value.name;
        let _: fn(Author) -> Sensing = |value| value.sensing;
        let _: &str = Author::TAKEOVER_EVENT;

        assert_implements!(Actions: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _ = |Actions { step: _, observed_at: _, angles: _, directions: _ }| ();
        let _: fn(Actions) -> u64 = |value| value.step;
        let _: fn(Actions) -> f64 = |value| value.observed_at;
        let _: fn(Actions) -> Vec<Option<f64>> = |value| value.angles;
        let _: fn(Actions) -> Vec<Option<f64>> = |value| value.directions;
        let _: &str = Actions::EVENT;
        let _: fn(&Actions, usize, Vec2) -> Option<Vec2> = Actions::lure;
    };
}

mod table {
    use jostle_logbook::table::{Table, column_name};
    use jostle_shared::limits::Invalid;
    use std::fs::File;
    use std::path::Path;

    const _: fn() = || {
        let _: fn(&str) -> String = column_name;

        let _: fn(Table) -> Vec<String> = |value| value.columns;
        let _: fn(&Path, &str, fn(&[String]) -> bool) -> Result<Table, Invalid> = Table::open;
        let _: fn(String, File, &str, fn(&[String]) -> bool) -> Result<Table, Invalid> = Table::read;
        let _: fn(&Path, fn(&[String]) -> bool) -> Result<Table, Invalid> = Table::open_any;
        let _: fn(&Table) -> &[String] = Table::lines_above;
        let _: fn(&Table) -> Vec<Vec<String>> = Table::rows_above;
        let _: fn(&mut Table) = Table::allow_short_rows;
        let _: fn(&Table, &[&str]) -> Option<usize> = Table::find;
        let _: fn(&mut Table) -> Result<bool, Invalid> = Table::advance;
        let _: fn(&mut Table) -> bool = Table::is_cut_short;
        let _: fn(&Table, usize) -> &str = Table::text;
        let _: fn(&Table, usize) -> Result<Option<f64>, Invalid> = Table::number;
        let _: fn(&Table, usize) -> Result<Option<bool>, Invalid> = Table::flag;
        let _: fn(&Table, usize) -> String = Table::label;
        let _: fn(&Table, &str) -> Invalid = Table::complain;
    };
}
