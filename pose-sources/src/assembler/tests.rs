use super::*;
use proptest::prelude::*;

const INTERVAL: f64 = 1.0 / 30.0;

fn assembler() -> FrameAssembler {
    FrameAssembler::new(BodyMapping::default(), None, INTERVAL, 0.0)
}

/// A packet whose robots have their capture time as their x coordinate.
fn packet(time: f64, robots: &[i64]) -> Packet {
    let body = |&id| Body { id: Some(id), name: None, pose: Pose { x: time, y: 0.0, heading: 0.0 } };
    Packet { sequence: Some(time), time: Some(time), bodies: robots.iter().map(body).collect(), ..Packet::default() }
}

/// The frames that these packets give. Each packet comes with its arrival time.
fn frames(mut packets: Vec<(f64, Packet)>) -> Vec<PoseFrame> {
    packets.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut assembler = assembler();
    let mut frames = Vec::new();
    for (now, packet) in packets {
        if let Some(deadline) = assembler.deadline().filter(|&deadline| deadline <= now) {
            frames.extend(assembler.poll_frame(deadline));
        }
        assembler.handle_packet(now, &packet).ok();
        frames.extend(assembler.poll_frame(now));
    }
    frames
}

fn capture_times(rate: f64, duration: f64) -> impl Iterator<Item = f64> {
    (0..(rate * duration) as u32).map(move |index| f64::from(index) / rate)
}

#[test]
fn a_fast_source_is_thinned_and_a_slow_one_is_not() {
    for (rate, expected) in [(360.0, 300), (120.0, 300), (100.0, 300), (50.0, 300), (30.0, 300), (15.0, 150)] {
        let jitter = |time: f64| 0.002 * (1e3 * time).sin().abs();
        let packets = capture_times(rate, 10.0).map(|time| (5.0 + time + jitter(time), packet(time, &[1, 2])));
        let frames = frames(packets.collect());
        assert!(frames.len().abs_diff(expected) <= 2, "{rate} Hz gave {} frames", frames.len());
        assert!(frames.iter().all(|frame| frame.detections.len() == 2));
    }
}

#[test]
fn packets_of_single_robots_are_joined() {
    for rate in [30.0, 120.0] {
        let of_robot = |time: f64| [1, 2, 3].map(|id| (time + 0.0005 * id as f64, packet(time, &[id])));
        let frames = frames(capture_times(rate, 2.0).flat_map(of_robot).collect());
        assert!(frames.len().abs_diff(60) <= 2, "{}", frames.len());
        assert!(frames[2..].iter().all(|frame| frame.detections.len() == 3));
    }
}

#[test]
fn a_delayed_packet_keeps_its_capture_time() {
    let mut assembler = assembler();
    assembler.handle_packet(10.0, &packet(0.0, &[1])).unwrap();
    assembler.poll_frame(10.0).unwrap();
    assembler.handle_packet(10.4, &packet(0.1, &[1])).unwrap();
    assert!((assembler.poll_frame(10.4).unwrap().captured - 10.1).abs() < 1e-9);
    assert!(matches!(assembler.handle_packet(11.3, &packet(0.2, &[1])), Err(PacketError::Late(_))));
}

#[test]
fn without_times_the_age_orders_packets() {
    let aged = |age| Packet { sequence: None, time: None, age: Some(age), ..packet(0.0, &[1]) };
    let mut assembler = assembler();
    assembler.handle_packet(10.0, &aged(0.02)).unwrap();
    assert_eq!(assembler.poll_frame(10.0).unwrap().captured, 9.98);
    assert_eq!(assembler.handle_packet(10.1, &aged(0.2)), Err(PacketError::OutOfOrder));
    assert!(matches!(assembler.handle_packet(12.0, &aged(1.5)), Err(PacketError::Late(_))));
}

#[test]
fn a_frozen_sender_gives_no_frames() {
    for robots in [&[1][..], &[]] {
        assert_eq!(frames(capture_times(100.0, 10.0).map(|now| (now, packet(7.0, robots))).collect()).len(), 1);
    }
}

#[test]
fn a_restarted_sender_is_followed_within_half_a_second() {
    let sender_time = |now: f64| if now < 2.0 { 500.0 + now } else { now - 2.0 };
    let frames = frames(capture_times(120.0, 4.0).map(|now| (now, packet(sender_time(now), &[1]))).collect());
    assert!(frames.windows(2).all(|pair| pair[1].received - pair[0].received < 0.5));
    assert!(frames.iter().all(|frame| frame.received - frame.captured < 0.001));
    assert!(frames[frames.len() - 1].received > 3.9);
}

#[test]
fn simulated_and_real_poses_do_not_mix() {
    let simulated = Packet { physics_engine: Some("MuJoCo".into()), ..packet(0.0, &[1]) };
    assert!(matches!(assembler().handle_packet(0.0, &simulated), Err(PacketError::Simulated(_))));
    let mut assembler = FrameAssembler::new(BodyMapping::default(), Some("mujoco".into()), INTERVAL, 0.0);
    assert!(matches!(assembler.handle_packet(0.0, &packet(0.0, &[1])), Err(PacketError::NotSimulated(_))));
    assert_eq!(assembler.handle_packet(0.0, &simulated), Ok(()));
}

#[test]
fn an_unknown_body_gets_an_id_of_its_own() {
    let mut assembler = assembler();
    assembler.handle_packet(0.0, &packet(0.0, &[1, -4])).unwrap();
    let detections = assembler.poll_frame(0.0).unwrap().detections;
    let labels: Vec<_> = detections.iter().map(|detection| assembler.unknown_body(detection.marker)).collect();
    assert_eq!(labels, [None, Some("-4")]);
    assert_eq!(assembler.handle_packet(1.0, &packet(1.0, &[1, 1])), Err(PacketError::DuplicateRobot(1)));
}

#[test]
fn a_brief_flip_of_the_heading_is_left_out_and_a_lasting_one_is_accepted() {
    let flipped = |time: f64| {
        let mut packet = packet(time, &[1]);
        packet.bodies[0].pose.heading = if (0.5..0.55).contains(&time) || time > 1.0 { 3.0 } else { 0.0 };
        (time, packet)
    };
    let frames = frames(capture_times(30.0, 2.0).map(flipped).collect());
    let is_flipped = |frame: &&PoseFrame| frame.detections.iter().any(|found| found.pose.heading > 1.0);
    assert!((1.0..1.3).contains(&frames.iter().find(is_flipped).unwrap().captured));
}

proptest! {
    #[test]
    fn no_pose_goes_back_in_time_however_packets_are_delayed(delays in prop::collection::vec(0.0..0.25f64, 240)) {
        let packets = capture_times(120.0, 2.0).zip(delays).map(|(time, delay)| (time + delay, packet(time, &[1])));
        let frames = frames(packets.collect());
        prop_assert!(frames.len() > 10);
        for pair in frames.windows(2) {
            prop_assert!(pair[1].captured > pair[0].captured);
            prop_assert!(pair[1].captured <= pair[1].received);
            prop_assert!(pair[1].detections[0].pose.x > pair[0].detections[0].pose.x);
        }
    }
}
