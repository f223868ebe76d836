//! Checks the NatNet client against a capture of Motive 2.1, and against what the vendor's own client printed for it.

use crate::shared_path;
use jostle_pose_sources::natnet::{Client, UpAxis, Version, parse_frame};
use std::collections::BTreeMap;

/// The vendor's client prints two decimals.
const ROUNDING: f64 = 0.00501;
const FRAME_KIND: [u8; 2] = [7, 0];

fn read(name: &str) -> Vec<u8> {
    std::fs::read(shared_path(&format!("footage/natnet/{name}"))).unwrap()
}

/// The UDP payloads that came from NatNet's two ports, in a pcapng file of Ethernet frames.
fn server_datagrams(mut capture: &[u8]) -> Vec<Vec<u8>> {
    const PACKET_BLOCK: usize = 6;
    const IP_HEADER_AT: usize = 28 + 14;
    const UDP: u8 = 17;
    let mut datagrams = Vec::new();
    while !capture.is_empty() {
        let word = |at: usize| u32::from_le_bytes(capture[at..at + 4].try_into().unwrap()) as usize;
        let (block, rest) = capture.split_at(word(4));
        if word(0) == PACKET_BLOCK && block[IP_HEADER_AT] == 0x45 && block[IP_HEADER_AT + 9] == UDP {
            let udp = &block[IP_HEADER_AT + 20..];
            let field = |at: usize| usize::from(u16::from_be_bytes([udp[at], udp[at + 1]]));
            let is_from_server =
                [field(0), field(2)].iter().any(|port| [1510, 1511].contains(port)) && field(2) != 1510;
            datagrams.extend(udp.get(8..field(4)).filter(|_| is_from_server).map(Vec::from));
        }
        capture = rest;
    }
    datagrams
}

/// For each frame's number: the system latency in milliseconds, and the body's x, y, z, qx, qy, qz and qw.
fn vendor_frames() -> BTreeMap<i32, (f64, Vec<f64>)> {
    let text = String::from_utf8_lossy(&read("SampleClient_output.txt")).into_owned();
    let parse = |frame: &str| {
        let number = frame.lines().next()?.trim().parse().ok()?;
        let latency = frame.split_once("System latency : ")?.1.split(' ').next()?.parse().ok()?;
        let values = frame.split_once("qw")?.1.split_whitespace().take(7).map(|value| value.parse().unwrap());
        Some((number, (latency, values.collect())))
    };
    text.split("FrameID : ").filter_map(parse).collect()
}

#[test]
fn the_captured_stream_gives_the_vendor_clients_poses_and_latencies() {
    let expected = vendor_frames();
    let mut client = Client::new(UpAxis::Y, true);
    let mut checked_count = 0;
    for datagram in server_datagrams(&read("traffic.pcapng")) {
        let packet = client.handle_datagram(0.0, &datagram).unwrap();
        let frame = datagram.starts_with(&FRAME_KIND).then(|| parse_frame(&datagram[4..], Version(3, 0)).unwrap());
        let Some((frame, (latency, values))) =
            frame.as_ref().and_then(|frame| Some((frame, expected.get(&frame.number)?)))
        else {
            continue;
        };
        let body = &frame.bodies[0];
        for (own, vendor) in body.position.iter().chain(&body.orientation).zip(values) {
            assert!((own - vendor).abs() < ROUNDING, "frame {}: {own} for {vendor}", frame.number);
        }
        checked_count += 1;
        // The first frames precede the bodies' names.
        let Some(packet) = packet else { continue };
        assert!((1e3 * packet.age.unwrap() - latency).abs() < ROUNDING);
        assert_eq!(packet.bodies[0].name.as_deref(), Some("RaceQuad"));
        assert!((packet.bodies[0].pose.x - values[0]).abs() < ROUNDING);
        assert!((packet.bodies[0].pose.y + values[2]).abs() < ROUNDING);
    }
    assert_eq!(checked_count, expected.len());
    assert!(checked_count > 200);
    assert!(!client.awaits_names());
}

#[test]
fn a_body_stays_tracked_while_one_of_its_markers_is_occluded() {
    let mut client = Client::new(UpAxis::Y, false);
    client.handle_datagram(0.0, &read("serverinfo_packet_v3.bin")).unwrap();
    let packet = client.handle_datagram(0.0, &read("mocapframe_packet_occluded_v3.bin")).unwrap().unwrap();
    assert_eq!(packet.bodies.len(), 1);
    assert_eq!(packet.bodies[0].id, Some(7));
}
