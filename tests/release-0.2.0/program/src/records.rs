//! Reading the release's records, and writing a record with everything that a header gained.

use crate::pinned;
use jostle_logbook::draft::Draft;
use jostle_logbook::entries::{
    Entry, Event, Header, Losses, Outcome, Player, RECTANGLE_FORMAT, SCENARIO_FORMAT, Source, Summary,
};
use jostle_logbook::outlook::{Attendance, Outlook};
use jostle_logbook::record::{Reader, Salvage, Writer, inspect, is_bag};
use jostle_logbook::rules::LabRules;
use jostle_logbook::script::{Actions, Author};
use jostle_logbook::{policy, scenario};
use jostle_shared::drive::Drive;
use jostle_shared::geometry::{Cone, Vec2};
use jostle_shared::protocol::Motion;
use jostle_shared::size::Size;
use jostle_sim_core::layout::Sensing;
use jostle_sim_core::scenario::Venue;

pub(crate) fn run() {
    read_rectangle();
    read_scenario();
    read_policy();
    read_script();
    write_record();
    write_draft();
}

fn read(name: &str) -> (Header, Vec<Entry>) {
    let (header, reader) = Reader::open(&pinned(name)).unwrap();
    (header, reader.collect())
}

fn events(entries: &[Entry]) -> impl Iterator<Item = &Event> {
    entries.iter().filter_map(|entry| match entry {
        Entry::Event(event) => Some(event),
        Entry::Header(_) | Entry::Frame(_) | Entry::Reports(_) | Entry::Goal(_) | Entry::Summary(_) => None,
    })
}

fn read_rectangle() {
    let path = pinned("records/rectangle.mcap");
    assert!(!is_bag(&path));

    let inspection = inspect(&path).unwrap();
    assert_eq!(inspection.status(), "complete");
    assert_eq!(inspection.damage, None);
    assert_eq!(inspection.losses, Some(Losses::new(0.0, 0.0)));

    let header = inspection.overview.header;
    assert_eq!(header.format, RECTANGLE_FORMAT);
    assert_eq!(header.arena_size(), Size::new(1.4, 1.0));
    assert_eq!(header.setup["arena_height"], 1.0);
    assert!(header.hold_speed(1).is_some());
    // Exported tables store this fingerprint.
    assert_eq!(LabRules::of(&header).fingerprint(), "rdb94a12a");
}

fn read_scenario() {
    let (header, entries) = read("records/scenario.mcap");
    assert_eq!(header.format, SCENARIO_FORMAT);
    assert!(events(&entries).any(|event| event.kind == Event::FINDINGS));

    let course = header.course().unwrap().unwrap();
    assert_eq!(course.name(), "crossing");

    let briefs = header.briefs(Some(&course)).unwrap();
    let controllers: Vec<_> = header.line_up().into_iter().map(|index| briefs[index].controller.as_str()).collect();
    assert_eq!(controllers, ["constant", "sidestep"]);
}

fn read_policy() {
    let (header, entries) = read("records/policy.mcap");
    let pieces: Vec<_> = events(&entries).filter_map(policy::piece_in).collect();
    let policy = policy::assemble(&header.controller, &header.docket().unwrap(), &pieces).unwrap();
    assert_eq!(policy.bytes(), std::fs::read(pinned("policies/alphabot.onnx")).unwrap());

    let Some(Entry::Frame(frame)) = entries.iter().find(|entry| matches!(entry, Entry::Frame(_))) else {
        panic!("the record has no frame");
    };
    let briefs = header.briefs(None).unwrap();
    let mut outlook = Outlook::new(&header, None, &briefs, Some(&policy)).unwrap();
    let bystander = frame.robots[0].position() + Vec2::new(0.15, 0.0);
    let attendance = Attendance { absent: vec![2], bystanders: vec![bystander] };
    let nearby = outlook.nearby(1, &frame.robots, &attendance).unwrap();
    assert!(!nearby.neighbours.is_empty());
}

fn read_script() {
    let (header, entries) = read("records/script.mcap");
    assert_eq!(header.script(), Some(Author { name: "pinned".into(), sensing: Sensing::Neighbours }));

    let event = events(&entries).find(|event| event.kind == Actions::EVENT).unwrap();
    let Actions { step, observed_at: _, angles, directions: _ } = serde_json::from_str(&event.message).unwrap();
    assert_eq!(step, 1);
    assert_eq!(angles, [Some(0.25), Some(-0.5)]);
}

fn write_record() {
    let size = Size::new(1.6, 1.2);
    let venue = Venue { size, wall_margin: 0.175, body_diameter: 0.11, speed: 0.1 };
    let course = scenario::open("corridor", &pinned("scenario")).unwrap().lay_out(venue).unwrap();
    let policy = policy::open("cone.onnx", &pinned("policies")).unwrap().unwrap();
    let header = plain_header(policy.name()).in_arena(size).on_course(&course, &[2, 1]).with_policy(Some(&policy));
    let losses = Losses::new(0.01, 0.02);
    let mut entries: Vec<Entry> = policy::events(&policy).map(Entry::Event).collect();
    entries.push(Entry::Event(losses.event(1.0)));
    entries.push(Entry::Summary(Summary { status: Outcome::Complete, ..Summary::default() }));

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.mcap");
    let mut writer = Writer::create(&path, &header).unwrap();
    for entry in &entries {
        writer.write(entry).unwrap();
    }
    writer.finish().unwrap();

    let (read_header, reader) = Reader::open(&path).unwrap();
    assert_eq!(read_header, header);
    assert_eq!(read_header.line_up(), [1, 0]);
    assert_eq!(reader.collect::<Vec<_>>(), entries);
    assert_eq!(inspect(&path).unwrap().losses, Some(losses));
    assert!(Salvage::open(&path).unwrap().entries().any(|entry| entry == entries[0]));
}

fn plain_header(controller: &str) -> Header {
    Header {
        format: 1,
        program_version: "0.2.0".into(),
        trial_id: "mine".into(),
        campaign: None,
        started_ns: 1_000_000_000,
        source: Source::Fast,
        controller: controller.into(),
        sigma: 0.5,
        seed: 1,
        duration: 1.0,
        measure_from: 0.25,
        arena: 1.2,
        periodic: false,
        cone: Cone { radius: 0.2, angle: 2.0 },
        goal_tolerance: 0.08,
        motion: Motion::default(),
        lag_compensation: true,
        robots: vec![Player { id: 1, drive: Drive::default() }, Player { id: 2, drive: Drive::default() }],
        setup: serde_json::json!({}),
    }
}

fn write_draft() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.txt");
    let draft = Draft::new(&path).unwrap();
    assert!(!path.exists());

    draft.fill("whole").unwrap();
    assert_eq!(std::fs::read_to_string(path).unwrap(), "whole");
}
